"""Whole doses: their total is that asked for, rounded, and each goes to the group owed most.

The functions take one phase's campaigns, and times as the days `to_go` until that phase ends.
"""

import math

import numpy as np

from pyhhsir.engines.machinery.compiling import inlined

# The next dose is due when half of it has been asked for. Round figures often put that on a saved
# time, where the margin keeps rounding errors from deciding.
_DUE = 0.5 - 1e-6


@inlined
def _asked(units: np.ndarray, campaigns: np.ndarray, unit: int, to_go: float) -> float:
    return float(units[unit].count * (1 - campaigns[unit].left - campaigns[unit].pace * to_go))


@inlined
def owed_most(units: np.ndarray, campaigns: np.ndarray, to_go: float, given: np.ndarray) -> int:
    """Return the group that is furthest behind."""
    chosen, most = 0, -np.inf
    for unit in range(len(campaigns)):
        owed = _asked(units, campaigns, unit, to_go) - given[unit]
        if owed > most:
            chosen, most = unit, owed
    return chosen


@inlined
def next_dose(units: np.ndarray, campaigns: np.ndarray, given: np.ndarray) -> float:
    """Return the days that are to go when the next dose is due: negative if it is not."""
    later, pace = -_DUE, 0.0
    for unit in range(len(campaigns)):
        later += _asked(units, campaigns, unit, 0.0) - given[unit]
        pace += units[unit].count * campaigns[unit].pace
    return later / pace if pace else -1.0


@inlined
def ration(
    units: np.ndarray, campaigns: np.ndarray, to_go: float, before: np.ndarray, after: np.ndarray
) -> None:
    """Set each unit's doses `after` all that are due by a time, given those `before`."""
    total, placed = 0.0, 0
    for unit in range(len(campaigns)):
        owed = _asked(units, campaigns, unit, to_go) - before[unit]
        doses = max(math.floor(owed + 0.5), 0)
        after[unit], total, placed = before[unit] + doses, total + owed, placed + doses
    due = max(math.floor(total + 1 - _DUE), 0)
    for _ in range(placed, due):
        after[owed_most(units, campaigns, to_go, after)] += 1
    for _ in range(due, placed):
        chosen, least = 0, np.inf
        for unit in range(len(campaigns)):
            owed = _asked(units, campaigns, unit, to_go) - after[unit]
            if after[unit] > before[unit] and owed < least:
                chosen, least = unit, owed
        after[chosen] -= 1
