"""The age groups of an estimate, and the finer bands on which it is made."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from pyhhsir.data.tables.bands import Band, Groups, parse_band
from pyhhsir.errors import DataWarning, InputError, listing, warn
from pyhhsir.model.dealing import is_child
from pyhhsir.model.labels import Label, age_axis

# Years that the table tells apart within this span say nothing more about who lives with whom.
_BAND_YEARS = 5
_CHILDREN, _ADULTS = Band(0, 17), Band(18, math.inf)


class Ages(NamedTuple):
    """Bands in rising order, each of which lies in one of the result's groups."""

    labels: tuple[Label, ...]  # of the groups, in the user's order
    bands: list[Band]
    people: np.ndarray  # by band
    group: np.ndarray  # the position in `labels` of each band
    adult: np.ndarray  # whether each band can head a home


def bands_of(field: str, labels: Sequence[Label]) -> list[Band]:
    """Return the years that labels stand for. Two names, as in children and adults, part at 18."""
    bands = Groups(labels).bands
    if not any(bands) and sorted(map(is_child, labels)) == [False, True]:
        return [_CHILDREN if is_child(label) else _ADULTS for label in labels]
    if names := [label for label, band in zip(labels, bands, strict=True) if band is None]:
        raise InputError(
            f"{field} has the age {listing(names)}, which is no range of years. Write ranges with "
            'both ends included, as in "0-17", "18-64" and "65+".'
        )
    return [band for band in bands if band]


def group_ages(name: str, people: pd.Series, ages: Sequence[Label] | None) -> Ages:
    """Sort a table's people into the groups `ages`, which by default are its own."""
    own = _spell_out_starts(list(people.index))
    given = sorted(zip(bands_of(name, own), own, people, strict=True))
    _require_every_age(name, [band for band, _, _ in given])
    labels = age_axis([label for _, label, _ in given] if ages is None else ages).labels
    groups = bands_of("ages", labels)
    merged: dict[tuple[int, float], tuple[Band, float]] = {}
    for band, _, count in given:
        around = [position for position, group in enumerate(groups) if group.holds(band)]
        if len(around) != 1:
            starts = [int(band.low) for band, _, _ in given]
            raise InputError(
                f"ages are {listing(labels, most=25)}, but the band {band} of {name} must lie in "
                f"exactly one of them. Its bands start at {listing(starts, most=25)}: choose "
                'groups made of those, which cover them all, with the last one open as in "65+".'
            )
        key = around[0], band.low // _BAND_YEARS
        first, earlier = merged.get(key, (band, 0.0))
        merged[key] = Band(first.low, band.high), earlier + count
    group = np.array([position for position, _ in merged])
    if unseen := [label for position, label in enumerate(labels) if position not in group]:
        raise InputError(f"{name} has nothing for age {listing(unseen)}. Change ages.")
    bands = [band for band, _ in merged.values()]
    young = [is_child(band) or is_child(groups[g]) for band, g in zip(bands, group, strict=True)]
    return Ages(labels, bands, np.array([n for _, n in merged.values()]), group, ~np.array(young))


def _spell_out_starts(labels: list[Label]) -> list[Label]:
    """Read 0, 5, 10 and so on, or 0, 1, 5, 10, as the ages at which bands start."""
    years = [
        band.low for band in map(parse_band, labels) if band and band.high in (band.low, math.inf)
    ]
    starts = sorted(years)
    if len(years) < max(len(labels), 3) or starts[0] != 0 or (np.diff(starts[1:]) < 2).any():
        return labels
    ends = dict(pairwise([*starts, math.inf]))
    return [str(Band(year, ends[year] - 1)) for year in years]


def _require_every_age(name: str, bands: list[Band]) -> None:
    for younger, older in pairwise(bands):
        if older.low != younger.high + 1:
            problem = "overlap" if older.low <= younger.high else "leave out the years between them"
            raise InputError(
                f"{name} has the ages {younger} and {older}, which {problem}. Give each year of "
                "age once, in ranges with both ends included, as in 0-4 and 5-9."
            )
    if bands[0].low > 0:
        warn(f"{name} starts at age {bands[0].low:g}, so nobody is younger.", DataWarning)
