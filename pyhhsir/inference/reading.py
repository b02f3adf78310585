"""Read the data of a fit, in the groups and on the days of its model."""

from typing import Any

import pandas as pd
import xarray as xr

from pyhhsir.data.cases.request import OBSERVABLES
from pyhhsir.data.observations import read_observations
from pyhhsir.errors import DataWarning, InputError, require_choice, warn
from pyhhsir.inference.arrays import convert
from pyhhsir.model.model import Model


def read_data(data: Any, model: Model, *, observed: str, **reading: Any) -> pd.DataFrame:
    """Return a table of `read_observations`, with `start_day` and `end_day` for incidence.

    `attrs["notes"]` holds what the user should know of how it was read.
    """
    require_choice("observed", observed, OBSERVABLES)
    if isinstance(data, xr.Dataset):
        raise InputError(f"data is a whole Dataset. Pass ds.hhsir.{observed}(counts=True).")
    options: dict[str, Any] = {
        "observed": observed,
        "start_date": model.start_date,
        "ages": model.ages,
        "household_sizes": model.household_sizes,
        "interval": None,
        "time_marks": None,
    }
    options |= {name: value for name, value in reading.items() if value is not None}
    if model.start_date is not None and str(options["start_date"])[:10] != str(model.start_date):
        warn(
            f"start_date is {options['start_date']}, but the model's is {model.start_date}. The "
            "data's days count from the first, and the model's changes from the second.",
            DataWarning,
        )
    pooled: dict[str, str] = {}
    if isinstance(data, xr.DataArray):
        data, options, pooled = convert(data, model, options)
    elif isinstance(data, pd.DataFrame) and "time" in data.index.names and observed in data:
        # This comes from a result, whose dates are moments and not whole days.
        options = {"time": "time", "value": observed} | options
    table = read_observations(data, **options).assign(**pooled)
    counts = table["count"].dropna()
    if counts.max() <= 1 and (counts % 1).any():
        note = (
            "No count is above 1, and some are fractions. They are read as numbers of people: "
            "multiply proportions by the population."
        )
        warn(note, DataWarning)
        table.attrs["notes"] += (note,)
    return table
