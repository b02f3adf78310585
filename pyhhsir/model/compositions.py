"""Who lives with whom: homes counted by the ages of their members."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from pyhhsir.errors import InputError, listing
from pyhhsir.model.alignment import Axes, numeric_array, refuse_dataset
from pyhhsir.model.labels import Axis, is_open, label_key, least_size
from pyhhsir.model.scalars import LARGEST

COUNT = "households"
_KIND = "composition"
_MOST_MEMBERS = 10_000


class Homes(NamedTuple):
    """T kinds of home. All homes of one kind have the same members by age."""

    members: np.ndarray  # (T, age) whole numbers
    counts: np.ndarray  # (T,) above 0; fractions only if the user gave them
    size_class: np.ndarray  # (T,) positions among the model's household sizes

    @property
    def sizes(self) -> np.ndarray:
        """The number of members in each kind of home."""
        return self.members.sum(axis=1)

    def by_class(self, per_home: np.ndarray, classes: int) -> np.ndarray:
        """Add up something that each home has, (T,) or (T, age), within each household size."""
        return ((self.size_class == np.arange(classes)[:, None]) * self.counts) @ per_home

    def totals(self, classes: int) -> dict[str, np.ndarray]:
        """Return the parameters of a model that these homes settle."""
        return {
            "population": self.by_class(self.members, classes),
            "households": self.by_class(np.ones(len(self.counts)), classes),
            "households_by_group": self.by_class(self.members > 0, classes),
        }

    def columns(self, ages: Axis) -> dict[Any, np.ndarray]:
        """Return the columns of `table`."""
        counts = self.counts if (self.counts % 1).any() else self.counts.astype(np.int64)
        return dict(zip(ages.labels, self.members.T, strict=True)) | {COUNT: counts}

    def table(self, ages: Axis) -> pd.DataFrame:
        """Return the table that `read_compositions` takes."""
        return pd.DataFrame(self.columns(ages))


def distinct_homes(members: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Merge equal rows of `members`, adding their counts, and drop those that never occur."""
    members, counts = members[counts > 0], counts[counts > 0]
    order = np.lexsort(members.T[::-1])
    members, counts = members[order], counts[order]
    firsts = np.flatnonzero(np.diff(members, axis=0, prepend=-1).any(axis=1))
    return members[firsts], np.add.reduceat(counts, firsts)


def as_variable(table: pd.DataFrame) -> xr.DataArray:
    """Wrap a table of compositions so that a Dataset can hold it beside `population`.

    The members are coordinates, so that scaling the Dataset gives more homes, and not larger ones.
    """
    members = {age: (_KIND, table[age].to_numpy()) for age in table if age != COUNT}
    attrs = {"long_name": "households with these members", "units": "households"}
    return xr.DataArray(table[COUNT].to_numpy(float), members, _KIND, attrs=attrs)


def read_compositions(value: Any, axes: Axes) -> Homes:
    """Check a table with a column for each age, and one that counts the homes of each row."""
    if isinstance(value, Homes):
        return value
    sizes, ages = axes
    frame = _frame(value)
    is_count = np.array([label_key(name) == COUNT for name in frame.columns], bool)
    if is_count.sum() > 1:
        raise InputError(f"compositions has the column {COUNT!r} twice. Keep one.")
    if not is_count.any() and len(others := [n for n in frame.columns if n not in ages]) == 1:
        raise InputError(
            f"compositions has the column {listing(others)}, but the model's ages are "
            f"{listing(ages.labels)}. Name it after one, or {COUNT!r} if it counts the homes."
        )
    order = np.argsort(ages.positions("compositions", frame.columns[~is_count], complete=True))
    cells = numeric_array("compositions", frame.to_numpy())
    bad = ~((cells >= 0) & (cells <= np.where(is_count, LARGEST, _MOST_MEMBERS)))
    bad |= ~is_count & (cells != np.rint(cells))
    if bad.any():
        row, column = np.argwhere(bad)[0]
        wanted = "a number of homes" if is_count[column] else "a whole number of one home's members"
        raise InputError(
            f"compositions has {cells[row, column]:g} in row {listing([frame.index[row]])}, column "
            f"{listing([frame.columns[column]])}, but it must be {wanted}, 0 or more."
        )
    counts = cells[:, is_count][:, 0] if is_count.any() else np.ones(len(cells))
    if not counts.any():
        raise InputError(f"compositions holds no homes. Give some rows a number of {COUNT}.")
    members, counts = distinct_homes(cells[:, ~is_count][:, order].astype(np.int64), counts)
    return Homes(members, counts, _size_classes(members.sum(axis=1), sizes))


def _frame(value: Any) -> pd.DataFrame:
    refuse_dataset("compositions", value)
    if isinstance(value, xr.DataArray) and value.dims == (_KIND,):
        members = {age: c.values for age, c in value.coords.items() if c.ndim and age != _KIND}
        value = pd.DataFrame(members | {COUNT: value.values})
    elif isinstance(value, Mapping | list):
        try:
            value = pd.DataFrame(value)
        except ValueError:
            raise InputError("compositions needs a list of one length for each column.") from None
    if not isinstance(value, pd.DataFrame):
        raise InputError(
            f"compositions is a {type(value).__name__}, but must be a DataFrame with a column for "
            f"each age and the column {COUNT!r}. read_households makes one from a file."
        )
    return value


def _size_classes(members: np.ndarray, sizes: Axis) -> np.ndarray:
    least = np.array([least_size(label) for label in sizes.labels])
    classes = np.searchsorted(least, members, side="right") - 1
    fits = (members == least[classes]) | (is_open(sizes.labels[-1]) & (members > least[-1]))
    if not fits.all():
        size = members[~fits][0]
        fix = "Add that size, or remove those rows." if size else "Remove the empty rows."
        raise InputError(
            f"compositions has homes of {size} people, but household_sizes are "
            f"{listing(sizes.labels)}. {fix}"
        )
    return classes
