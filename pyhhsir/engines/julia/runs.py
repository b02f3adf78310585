"""Hand the runs of a job to the worker."""

import functools

import numpy as np

from pyhhsir.engines.job import Job, Report
from pyhhsir.engines.julia.process import Worker, shared_worker
from pyhhsir.engines.julia.request import request_for
from pyhhsir.engines.machinery.batches import solve_in_batches
from pyhhsir.engines.machinery.lanes import LANES
from pyhhsir.engines.paths import Paths
from pyhhsir.engines.recording import record_all

# A request holds about this much noise, or its reply this many states, unless one run has more.
_REQUEST_BYTES = 4_000_000


def solve(job: Job, report: Report) -> Paths:
    """Run a job whose method is "sde" or "sde-ito"."""
    worker = shared_worker()
    worker.wait_until_ready()
    return solve_in_batches(job, functools.partial(_solve_batch, worker), report, 1)


def versions() -> dict[str, str]:
    """Return the versions of Julia and of the solver, as the attributes of a result."""
    julia, solver, _ = shared_worker().wait_until_ready()
    return {"julia_version": julia, "stochasticdiffeq_version": solver}


def _solve_batch(worker: Worker, job: Job, paths: Paths, stop: np.ndarray) -> None:
    rows_per_run = len(job.times) if job.adaptive else int(job.save_steps[-1])
    fitting = max(_REQUEST_BYTES // (rows_per_run * job.start.nbytes), 1)
    # Increments are drawn for whole blocks of lanes, and those not used are wasted.
    size = fitting // LANES * LANES or fitting
    for first in range(0, len(job.runs), size):
        rows = slice(first, first + size)
        reply = worker.ask(request_for(job.part(rows)), stop)
        if reply is None:
            return
        states, paths.status[rows], paths.failed_day[rows] = reply
        record_all(paths.part(rows), job.tables, np.nan_to_num(states, copy=False))
