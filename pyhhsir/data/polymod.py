"""Activity in the eight countries of the POLYMOD survey, from means that ship with pyhhsir."""

from collections.abc import Sequence
from functools import cache
from importlib import resources

import numpy as np
import pandas as pd
import xarray as xr

from pyhhsir.data.activity import Fill, mean_activity
from pyhhsir.data.people import require_ranges, sort_into
from pyhhsir.data.survey import require_duration
from pyhhsir.data.tables.bands import Groups, parse_band
from pyhhsir.data.tables.cells import name_key
from pyhhsir.errors import InputError, listing, suggestion
from pyhhsir.model.labels import Axis, Label, age_axis, size_axis
from pyhhsir.model.scalars import flag

COUNTRIES = {
    "BE": "Belgium",
    "FI": "Finland",
    "DE": "Germany",
    "IT": "Italy",
    "LU": "Luxembourg",
    "NL": "Netherlands",
    "PL": "Poland",
    "GB": "United Kingdom",
}
MINUTES = (0, 15, 60)
CREDIT = "POLYMOD: Mossong et al. 2008, PLoS Medicine 5(3): e74"

_ALIASES = COUNTRIES | {"UK": "United Kingdom", "Great Britain": "United Kingdom"}


def polymod_activity(
    country: str,
    *,
    ages: Sequence[Label] = ("0-15", "16-29", "30-55", "56+"),
    household_sizes: Sequence[Label] = (1, 2, 3, 4),
    physical: bool | None = None,
    min_minutes: float = 0,
    fill: Fill = None,
    min_participants: int = 10,
) -> xr.Dataset:
    """Return what `survey_activity` gives for one country of POLYMOD (Mossong et al. 2008).

    Args:
        country: Belgium, Finland, Germany, Italy, Luxembourg, Netherlands, Poland or United
            Kingdom, or its two-letter code.
        ages: Ranges that start at a multiple of 5 up to 80, or at 16, 18 or 56. By default they
            are the paper's.
        household_sizes: Sizes up to 6, of which the last may be open, or "7+".
        physical: Keep only physical contacts if True.
        min_minutes: Keep contacts that lasted at least 15 or 60 minutes.
        fill: The activity of groups without participants: a number, or "age" for the mean of that
            age over all the household sizes. By default it is NaN.
        min_participants: Warn of means that rest on fewer people than this.
    """
    name = _country(country)
    axes = size_axis(household_sizes), age_axis(ages)
    require_ranges("ages", Groups(axes[1].labels))
    require_duration(min_minutes, MINUTES)
    if physical is not None and not flag("physical", physical):
        raise InputError(
            "physical is False, but the shipped means are of all contacts (leave physical out) "
            "or physical ones (True). For the others, use survey_activity on the survey's files."
        )
    size, age = (_positions(axis) for axis in axes)
    used = (_table()["country"] == name).to_numpy() & (size >= 0) & (age >= 0)
    rows = _table()[used]
    # The means have enough digits to give back the whole numbers of contacts.
    contacts = (rows[column_name(physical, min_minutes)] * rows["participants"]).round()
    sums, heads = np.zeros((2, len(axes[0]), len(axes[1])))
    np.add.at(sums, (size[used], age[used]), contacts.to_numpy())
    np.add.at(heads, (size[used], age[used]), rows["participants"].to_numpy())
    result = mean_activity(f"POLYMOD {name}", sums, heads, axes, fill, min_participants)
    return result.assign_attrs(country=name, source=CREDIT)


def column_name(physical: bool | None, min_minutes: float) -> str:
    """Name the shipped column of means for a pair of filters."""
    return f"{'physical' if physical else 'all'}_{min_minutes:.0f}"


@cache
def _table() -> pd.DataFrame:
    with resources.files("pyhhsir.data").joinpath("polymod.csv").open(encoding="utf-8") as file:
        return pd.read_csv(file, comment="#", dtype={"age": str, "household_size": str})


def _country(country: str) -> str:
    for alias, name in _ALIASES.items():
        if name_key(country) in (name_key(alias), name_key(name), name_key(f"the {name}")):
            return name
    raise InputError(
        f"country is {country!r}, but POLYMOD covers {listing(COUNTRIES.values())}."
        f"{suggestion(country, COUNTRIES.values())}"
    )


def _positions(axis: Axis) -> np.ndarray:
    """Place each shipped row on an axis, refusing a group that would cut through one."""
    bands = {label: parse_band(label) for label in _table()[axis.name].unique()}
    bounds = np.array([bands[label] for label in _table()[axis.name]], dtype=float)
    groups = Groups(axis.labels)
    starts = np.unique(bounds[:, 0]).astype(int).tolist()
    for position, band in enumerate(groups.bands):
        if band is None or band.low not in starts or band.high not in bounds[:, 1]:
            raise InputError(
                f"The shipped POLYMOD means cannot give {axis.describe(position)}: their groups "
                f"start at {listing(starts, most=30)}, and the last is open. Choose groups made "
                "of those, or use survey_activity on the survey's files."
            )
    return sort_into(groups, bounds)
