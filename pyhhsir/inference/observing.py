"""What a model expects each observed count to be."""

import numpy as np
import pandas as pd

from pyhhsir.analysis.theory.deterministic import expected_people
from pyhhsir.errors import InputError, require_choice
from pyhhsir.model.model import Model, arrays_of
from pyhhsir.model.scalars import number

OBSERVABLES = ("incidence", "prevalence")


class Observer:
    """Maps a model to the expected value of every row of a table from `read_observations`."""

    def __init__(
        self,
        model: Model,
        table: pd.DataFrame,
        observed: str,
        interval: float | None,
        time_marks: str | None,
    ) -> None:
        require_choice("observed", observed, OBSERVABLES)
        require_choice("time_marks", time_marks, (None, "start", "end"))
        self._members = _members(model, table)
        self._is_incidence = observed == "incidence"
        starts = ends = table["day"].to_numpy(float)
        self.meaning = "people infected on that day"
        if self._is_incidence:
            length = _interval(ends, interval)
            marks = time_marks or _usual_marks("date" in table, ends.min(), length)
            starts, ends = (ends, ends + length) if marks == "start" else (ends - length, ends)
            self.meaning = f"new infections in the {length:g}-day period that {marks}s at its time"
            if starts.min() < 0:
                raise InputError(
                    f"The first count covers a period from day {starts.min():g}, before the model "
                    'starts. Use time_marks="start" if a time marks the start of its period, or '
                    "give the model an earlier start_date."
                )
        elif ends.max() == 0:
            raise InputError("All the observations are on day 0. A fit needs later ones too.")
        self._times, slots = np.unique(np.concatenate([[0], starts, ends]), return_inverse=True)
        self._starts, self._ends = slots[1:].reshape(2, -1)

    def expect(self, model: Model) -> np.ndarray:
        """Return the expected counts, before under-reporting."""
        susceptible, infected = expected_people(model, self._times)
        if self._is_incidence:
            by_group = susceptible[self._starts] - susceptible[self._ends]
        else:
            by_group = infected[self._ends]
        return np.maximum((by_group * self._members).sum(axis=1), 0)


def _members(model: Model, table: pd.DataFrame) -> np.ndarray:
    """Tell which of the K groups each row counts."""
    masks = []
    for axis in arrays_of(model).axes:
        mask = np.ones((len(table), len(axis)), bool)
        if axis.name in table:
            positions = [axis.positions("data", [label])[0] for label in table[axis.name]]
            mask = np.arange(len(axis)) == np.array(positions)[:, None]
        masks.append(mask)
    members = (masks[0][:, :, None] & masks[1][:, None, :]).reshape(len(table), -1)
    nobody = (members @ arrays_of(model).population.ravel() == 0) & (table["count"] > 0)
    if nobody.any():
        row = table[nobody].iloc[0]
        group = ", ".join(
            f"{a.name} {row[a.name]}" for a in arrays_of(model).axes if a.name in table
        )
        raise InputError(f"data has cases for {group}, where the model has nobody. Check both.")
    return members


def _usual_marks(dated: bool, first_day: float, length: float) -> str:
    if first_day == 0 or (dated and length == 1):
        return "start"
    if dated:
        raise InputError(
            f"Each count covers {length:g} days, and its date could be their start or their end. "
            'Give time_marks="start" or "end".'
        )
    return "end"


def _interval(days: np.ndarray, given: float | None) -> float:
    if given is not None:
        return number("interval", given, positive=True)
    gaps = np.diff(np.unique(days))
    if not len(gaps) or not np.allclose(gaps / gaps.min(), np.rint(gaps / gaps.min())):
        raise InputError(
            "The times of the data do not show how many days each count of incidence covers. "
            "Give that as interval: 1 for daily counts, 7 for weekly ones."
        )
    return float(gaps.min())
