"""The method "ode" for housemates: the limit of many homes (House and Keeling 2008).

It is solved by Dormand and Prince's explicit method, anew wherever a rate changes.
"""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy.integrate import DOP853

from pyhhsir.engines.job import Job, Report
from pyhhsir.engines.paths import Paths, empty_paths
from pyhhsir.engines.python.housemates.course import store_shares
from pyhhsir.engines.python.housemates.limit import Limit
from pyhhsir.errors import SolverError

_RTOL = 1e-8
# Relative to the first cases, so that one case in a whole country is followed as closely.
_ATOL = 1e-11


def solve(job: Job, report: Report = lambda runs: None) -> Paths:
    """Run a job whose method is "ode". The result has one run."""
    limit = Limit(job.arrays)
    paths = empty_paths(job.arrays, 1, len(job.times))
    store_shares(paths, limit.counts(job.times, _states(job, limit)), job.arrays)
    report(1)
    return paths


def _states(job: Job, limit: Limit) -> Iterator[np.ndarray]:
    """Yield the state at each of the job's times."""
    changes = np.union1d(job.arrays.timeline.starts, job.arrays.coverage.days)
    edges = np.append(changes[changes < job.times[-1]], job.times[-1])
    tolerances = {"rtol": job.rtol or _RTOL, "atol": job.atol or _ATOL * limit.seed}
    state, step, slot = limit.start, None, int(job.times[0] == 0)
    yield from [state] * slot
    for day, end in itertools.pairwise(edges):
        first_step = step and min(step, end - day)
        solver = DOP853(limit.drift_from(day), day, state, end, first_step=first_step, **tolerances)
        while solver.status == "running":
            step = solver.h_abs
            message = solver.step()
            if solver.status == "failed":
                raise SolverError(
                    f"The ODE could not be solved on day {solver.t:g}: {message} Check that the "
                    "rates are per day, or raise rtol."
                )
            passed = job.times[slot : job.times.searchsorted(solver.t, "right")]
            between = solver.dense_output() if (passed < solver.t).any() else None
            yield from (between(time) if between else solver.y for time in passed)
            slot += len(passed)
        state = solver.y
