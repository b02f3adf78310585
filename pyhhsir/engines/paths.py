"""What an engine returns."""

import enum
from typing import NamedTuple

import numpy as np

from pyhhsir.engines.events import stages_of
from pyhhsir.engines.machinery.compiling import inlined, kernel
from pyhhsir.engines.machinery.lanes import maximum, minimum
from pyhhsir.model.arrays import Arrays


class Status(enum.IntEnum):
    """How a run ended."""

    OK = 0
    NOT_CONVERGED = 1
    STEP_TOO_SMALL = 2
    UNSTABLE = 3
    TOO_MANY_STEPS = 4
    FAILED = 5


class Paths(NamedTuple):
    """The saved states of some runs, and how the runs ended."""

    # By the names of `variables_of`: proportions as (run, time, K), or (run, time, L) for the
    # names that start with "h_". An empty group or class holds NaN.
    variables: dict[str, np.ndarray]
    status: np.ndarray  # (run,) of Status
    failed_day: np.ndarray  # (run,), NaN for a run that did not fail

    def part(self, rows: slice) -> "Paths":
        """Return a view of some runs."""
        variables = {name: values[rows] for name, values in self.variables.items()}
        return Paths(variables, self.status[rows], self.failed_day[rows])


def variables_of(arrays: Arrays) -> dict[str, int]:
    """Return the variables of a model's results, each with its number of groups or classes."""
    stages = [stage.name for stage in stages_of(arrays)]
    present = dict.fromkeys(stages, True) | {
        # A home of housemates has been reached or not, and is never latent as a whole.
        **{f"h_{name}": name in ("s", "i", "r") or not arrays.housemates for name in stages},
        # Otherwise it is 1 - s.
        "infections": arrays.has_waning or arrays.has_doses or bool(arrays.immune.any()),
        "vaccinated": arrays.has_doses,
        "home_infections": arrays.housemates,
        "home_force": arrays.housemates,
    }
    groups, classes = arrays.population.size, len(arrays.households)
    return {name: classes if name.startswith("h_") else groups for name in present if present[name]}


def empty_paths(arrays: Arrays, runs: int, times: int) -> Paths:
    """Allocate the paths of some runs of a model, with every status OK."""
    variables = {name: np.empty((runs, times, n)) for name, n in variables_of(arrays).items()}
    return Paths(variables, np.zeros(runs, np.int8), np.full(runs, np.nan))


class Sheets(NamedTuple):
    """Paths in a form that compiled code takes."""

    s: np.ndarray
    i: np.ndarray
    r: np.ndarray
    h_s: np.ndarray
    h_i: np.ndarray
    h_r: np.ndarray
    status: np.ndarray
    failed_day: np.ndarray


def sheets_of(paths: Paths) -> Sheets:
    """Return a view of paths for a kernel."""
    return Sheets(**paths.variables, status=paths.status, failed_day=paths.failed_day)


@inlined
def clip(susceptible: float, infected: float) -> tuple[float, float]:
    """Bring a unit into the domain: s into [0, 1], and then i into [0, 1 - s]."""
    susceptible = minimum(maximum(susceptible, 0.0), 1.0)
    return susceptible, minimum(maximum(infected, 0.0), 1.0 - susceptible)


@inlined
def record(paths: Sheets, units: np.ndarray, run: int, slot: int, state: np.ndarray) -> None:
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
def record_all(paths: Sheets, units: np.ndarray, states: np.ndarray) -> None:
    """Store finite states of shape (run, time, 2K + 2L), clipped to the domain."""
    for run in range(states.shape[0]):
        for slot in range(states.shape[1]):
            record(paths, units, run, slot, states[run, slot])
