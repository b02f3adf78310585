"""The method "ode" for housemates: the limit of many homes, solved anew wherever a rate changes."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.integrate import odeint, solve_ivp

from pyhhsir.engines.job import Job, Report
from pyhhsir.engines.paths import Paths, empty_paths
from pyhhsir.engines.python.housemates.course import store_shares
from pyhhsir.engines.python.housemates.limit import Limit
from pyhhsir.errors import SolverError

_RTOL = 1e-8
# Relative to the first cases, so that one case in a whole country is followed as closely.
_ATOL = 1e-9
# The same for the infected, since the few who outlast a long lockdown time the next wave.
_ATOL_OF_CASES = 1e-20
# In units of the fastest rate. LSODA takes some thirty small steps to get going.
_SHORT_SPAN = 20
_MOST_STEPS = 50_000
_MOST_HELD = 25_000_000  # numbers, in the states that the solver returns at once


def solve(job: Job, report: Report = lambda runs: None) -> Paths:
    """Run a job whose method is "ode". The result has one run."""
    limit = Limit(job.arrays)
    paths = empty_paths(job.arrays, 1, len(job.times))
    store_shares(paths, limit.counts(job.times, _states(job, limit)), job.arrays)
    report(1)
    return paths


def _states(job: Job, limit: Limit) -> Iterator[np.ndarray]:
    """Yield the state at each of the job's times."""
    times, state = job.times, limit.start
    breaks = np.union1d(limit.changes, times[:: max(_MOST_HELD // len(state), 1)])
    atol = job.atol or np.where(limit.infected, _ATOL_OF_CASES, _ATOL) * limit.first_cases
    for day, end in itertools.pairwise(np.append(breaks[breaks < times[-1]], times[-1])):
        saved = times[times.searchsorted(day) : times.searchsorted(end)]
        days = np.union1d(saved, [day, end])
        path = _integrate(limit, state, days, rtol=job.rtol or _RTOL, atol=atol)
        yield from path[len(days) - 1 - len(saved) : -1]
        state = path[-1].copy()
    yield state


def _integrate(limit: Limit, state: np.ndarray, days: np.ndarray, **tolerances: Any) -> np.ndarray:
    drift, leaving = limit.drift_from(days[0]), limit.leaving_from(days[0])
    span = days[-1] - days[0]
    if leaving.max() * span < _SHORT_SPAN:
        step = span / (1 + int(leaving.max() * span))
        found = solve_ivp(drift, days[[0, -1]], state, t_eval=days, first_step=step, **tolerances)
        path, message = np.transpose(found.y).copy(), found.message
    else:
        # Homes mostly move one way, so the diagonal is all of the Jacobian that stiff input needs.
        diagonal = -leaving[None]
        options = {"ml": 0, "mu": 0, "tcrit": days[-1:], "mxstep": _MOST_STEPS} | tolerances
        # LSODA cannot start towards a day that differs from the first only by rounding.
        days = np.where(np.isclose(days, days[0], rtol=1e-12, atol=0), days[0], days)
        path, details = odeint(
            drift, state, days, Dfun=lambda *_: diagonal, full_output=True, tfirst=True, **options
        )
        message = details["message"]
    if "successful" not in message or not np.isfinite(path[-1]).all():
        raise SolverError(
            f"The ODE could not be solved between day {days[0]:g} and day {days[-1]:g}: "
            f"{message} Check that the rates are per day, or raise rtol."
        )
    return path
