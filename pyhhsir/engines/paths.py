"""What an engine returns."""

import enum
from typing import NamedTuple

import numpy as np

from pyhhsir.engines.job import Job
from pyhhsir.engines.machinery.compiling import inlined, kernel
from pyhhsir.engines.machinery.lanes import maximum, minimum


class Status(enum.IntEnum):
    """How a run ended."""

    OK = 0
    NOT_CONVERGED = 1
    STEP_TOO_SMALL = 2
    UNSTABLE = 3
    TOO_MANY_STEPS = 4
    FAILED = 5


class Paths(NamedTuple):
    """Proportions as (run, time, K) and (run, time, L), with NaN for empty units."""

    s: np.ndarray
    i: np.ndarray
    r: np.ndarray
    h_s: np.ndarray
    h_i: np.ndarray
    h_r: np.ndarray
    status: np.ndarray  # (run,) of Status
    failed_day: np.ndarray  # (run,), NaN for a run that did not fail

    def part(self, rows: slice) -> "Paths":
        """Return a view of some runs."""
        return Paths(*(array[rows] for array in self))


def empty_paths(job: Job) -> Paths:
    """Allocate the result of a job, with every status OK."""
    runs, groups = len(job.runs), job.tables.group_count
    widths = [groups] * 3 + [len(job.tables.units) - groups] * 3
    proportions = [np.empty((runs, len(job.times), width)) for width in widths]
    return Paths._make([*proportions, np.zeros(runs, np.int8), np.full(runs, np.nan)])


@inlined
def clip(susceptible: float, infected: float) -> tuple[float, float]:
    """Bring a unit into the domain: s into [0, 1], and then i into [0, 1 - s]."""
    susceptible = minimum(maximum(susceptible, 0.0), 1.0)
    return susceptible, minimum(maximum(infected, 0.0), 1.0 - susceptible)


@inlined
def record(paths: Paths, units: np.ndarray, run: int, slot: int, state: np.ndarray) -> None:
    """Store one run's state as its saved time number `slot`."""
    groups = paths.s.shape[2]
    for unit in range(len(units)):
        s, i = clip(state[2 * unit], state[2 * unit + 1])
        if units[unit].count == 0:
            s = i = np.nan
        if unit < groups:
            cell = run, slot, unit
            paths.s[cell], paths.i[cell], paths.r[cell] = s, i, 1.0 - s - i
        else:
            cell = run, slot, unit - groups
            paths.h_s[cell], paths.h_i[cell], paths.h_r[cell] = s, i, 1.0 - s - i


@kernel
def record_all(paths: Paths, units: np.ndarray, states: np.ndarray) -> None:
    """Store finite states of shape (run, time, 2K + 2L), clipped to the domain."""
    for run in range(states.shape[0]):
        for slot in range(states.shape[1]):
            record(paths, units, run, slot, states[run, slot])
