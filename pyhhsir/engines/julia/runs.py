"""Hand the runs of a job to the worker."""

import functools

import numpy as np

from pyhhsir.engines.job import Job, Report
from pyhhsir.engines.julia.process import Worker, shared_worker
from pyhhsir.engines.julia.request import model_arrays, request_for
from pyhhsir.engines.machinery.batches import solve_in_batches
from pyhhsir.engines.paths import Paths
from pyhhsir.engines.recording import record_all

# Julia takes fixed steps in this many lanes, and fewer runs cost it just as much.
_LANES = 8

# A request holds about this much noise, or its reply this many states. To fill the lanes it may
# grow to the second figure.
_REQUEST_BYTES, _MOST_REQUEST_BYTES = 4_000_000, 100_000_000


def solve(job: Job, report: Report) -> Paths:
    """Run a job whose method is "sde" or "sde-ito"."""
    worker = shared_worker()
    worker.wait_until_ready()
    lanes = 1 if job.adaptive else _LANES
    noise_bytes = 0 if job.noise is None else job.noise[0].nbytes
    run_bytes = max(len(job.times) * job.start.nbytes, noise_bytes)
    fitting = _REQUEST_BYTES // run_bytes // lanes * lanes
    size = fitting or min(lanes, max(_MOST_REQUEST_BYTES // run_bytes, 1))
    solve_batch = functools.partial(_solve_batch, worker, model_arrays(job), size)
    return solve_in_batches(job, solve_batch, report, min(lanes, size))


def versions() -> dict[str, str]:
    """Return the versions of Julia and of the solver, as the attributes of a result."""
    julia, solver, _ = shared_worker().wait_until_ready()
    return {"julia_version": julia, "stochasticdiffeq_version": solver}


def _solve_batch(
    worker: Worker, model: list[np.ndarray], size: int, job: Job, paths: Paths, stop: np.ndarray
) -> None:
    for first in range(0, len(job.runs), size):
        rows = slice(first, first + size)
        reply = worker.ask(request_for(job.part(rows), model), stop)
        if reply is None:
            return
        states, paths.status[rows], paths.failed_day[rows] = reply
        record_all(paths.part(rows), job.tables, np.nan_to_num(states, copy=False))
