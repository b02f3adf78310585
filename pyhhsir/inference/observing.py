"""What a model expects each observed count to be."""

import numpy as np
import pandas as pd

from pyhhsir.analysis.theory.deterministic import expected_counts
from pyhhsir.data.tables.bands import Groups
from pyhhsir.data.tables.labelling import EVERYBODY
from pyhhsir.errors import InputError
from pyhhsir.model.model import Model, arrays_of


class Observer:
    """Maps a model to the expected value of every row of a table from `read_data`."""

    def __init__(self, model: Model, table: pd.DataFrame, observed: str) -> None:
        self._members = members_of(model, table)
        _require_people(model, table, self._members)
        self._is_incidence = observed == "incidence"
        starts = ends = table["day"].to_numpy(float)
        self.meaning = "people infected on that day"
        if self._is_incidence:
            starts, ends = table["start_day"].to_numpy(), table["end_day"].to_numpy()
            self.meaning = _describe_periods(table)
        elif ends.max() == 0:
            raise InputError("All the observations are on day 0. A fit needs later ones too.")
        moments = np.concatenate([[0], starts, ends]).round(9).clip(0)
        self._times, slots = np.unique(moments, return_inverse=True)
        self._starts, self._ends = slots[1:].reshape(2, -1)

    def expect(self, model: Model) -> np.ndarray:
        """Return the expected counts, before under-reporting."""
        counts = expected_counts(model, self._times)
        if self._is_incidence:
            by_group = counts["infections"][self._ends] - counts["infections"][self._starts]
        else:
            by_group = counts["i"][self._ends]
        return np.maximum((by_group * self._members).sum(axis=1), 0)


def members_of(model: Model, table: pd.DataFrame) -> np.ndarray:
    """Tell which of the K groups each row counts. A label may stand for several."""
    masks = []
    for axis in arrays_of(model).axes:
        mask, groups = np.ones((len(table), len(axis)), bool), Groups(axis.labels)
        for label in table[axis.name].unique() if axis.name in table else ():
            if label in axis or label != EVERYBODY[axis.name]:
                positions = groups.within(label) or axis.positions("data", [label])
                mask[table[axis.name] == label] = np.isin(range(len(axis)), positions)
        masks.append(mask)
    return (masks[0][:, :, None] & masks[1][:, None, :]).reshape(len(table), -1)


def _require_people(model: Model, table: pd.DataFrame, members: np.ndarray) -> None:
    arrays = arrays_of(model)
    nobody = (members @ arrays.population.ravel() == 0) & (table["count"] > 0)
    if nobody.any():
        row = table[nobody].iloc[0]
        group = ", ".join(f"{a.name} {row[a.name]}" for a in arrays.axes if a.name in table)
        raise InputError(f"data has cases for {group}, where the model has nobody. Check both.")


def _describe_periods(table: pd.DataFrame) -> str:
    lengths = (table["end_day"] - table["start_day"]).round(9)
    marks = "starts" if np.allclose(table["start_day"], table["day"]) else "ends"
    if lengths.nunique() == 1:
        return f"new infections in the {lengths.iloc[0]:g}-day period that {marks} at its time"
    return (
        f"new infections in a period of {lengths.min():g} to {lengths.max():g} days that {marks} "
        "at its time"
    )
