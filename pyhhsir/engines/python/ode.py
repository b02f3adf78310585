"""The method "ode": the drift alone, solved by LSODA, which also copes with stiff input."""

import numpy as np
from scipy.integrate import odeint

from pyhhsir.engines.job import Job, Report
from pyhhsir.engines.machinery.compiling import kernel
from pyhhsir.engines.paths import Paths, empty_paths, record_all, sheets_of
from pyhhsir.engines.rates import event_rates, infection_hazards
from pyhhsir.engines.tables import Tables
from pyhhsir.errors import SolverError

_RTOL = 1e-10
# Relative to the first infected, so that one case in a whole country is followed as closely.
_ATOL = 1e-13
_MOST_STEPS = 200_000


def solve(job: Job, report: Report = lambda runs: None) -> Paths:
    """Run a job whose method is "ode". The result has one run."""
    states = np.empty((1, len(job.times), len(job.start)))
    state, day = job.start, 0.0
    for phase, end in enumerate(job.phase_ends):
        saved = (job.times >= day) & (job.times <= end)
        path = _integrate(job, phase, state, np.concatenate([[day], job.times[saved], [end]]))
        states[0, saved], state, day = path[1:-1], path[-1], end
    paths = empty_paths(job.arrays, 1, len(job.times))
    record_all(sheets_of(paths), job.tables.units, states)
    report(1)
    return paths


def _integrate(job: Job, phase: int, state: np.ndarray, days: np.ndarray) -> np.ndarray:
    hazards, drift = np.empty(len(job.tables.units)), np.empty(len(state))
    # numba finds the types of separate arrays much faster than those of a named tuple.
    arguments = (*job.tables, phase, hazards, drift)

    def derivative(y: np.ndarray, _: float) -> np.ndarray:
        _drift(y, *arguments)
        return drift

    path, details = odeint(
        derivative,
        state,
        days,
        rtol=job.rtol or _RTOL,
        atol=job.atol or _ATOL * (job.start[1::2].max() or 1.0),
        mxstep=_MOST_STEPS,
        full_output=True,
    )
    if "successful" not in details["message"] or not np.isfinite(path).all():
        raise SolverError(
            f"The ODE could not be solved between day {days[0]:g} and day {days[-1]:g}: "
            f"{details['message']} Check that the rates are per day, or raise rtol."
        )
    return path


@kernel
def _drift(
    state: np.ndarray,
    units: np.ndarray,
    phase_starts: np.ndarray,
    public: np.ndarray,
    home: np.ndarray,
    public_dense: np.ndarray,
    home_dense: np.ndarray,
    phase: int,
    hazards: np.ndarray,
    out: np.ndarray,
) -> None:
    tables = Tables(units, phase_starts, public, home, public_dense, home_dense)
    infection_hazards(tables, phase, state, hazards)
    for unit in range(len(units)):
        infection, recovery = event_rates(tables, state, hazards, unit)
        out[2 * unit], out[2 * unit + 1] = -infection, infection - recovery
