"""A job as the arrays that `answer` in julia/src/server.jl reads."""

import numpy as np

from pyhhsir.engines.job import Job
from pyhhsir.engines.machinery.streams import brownian_increments, stream_states

_METHODS = {"sde": 1, "sde-ito": 2}  # positions among the solvers that worker.py hands to Julia


def request_for(job: Job) -> list[np.ndarray]:
    """Return the arrays that ask Julia for all the runs of a job."""
    tables = job.tables
    settings = [_METHODS[job.method], job.adaptive, job.dt, job.rtol or np.nan, job.atol or np.nan]
    times = job.times if job.adaptive else job.save_steps * job.dt
    units = [tables.units["count"], tables.unit_factors[:, 1]]
    arrays = [np.array(settings), times, _noise(job), job.start, *units, tables.phase_starts]
    for mixing, dense in (tables.public, tables.public_dense), (tables.home, tables.home_dense):
        arrays += [np.stack([mixing["own"], mixing["seeking"], mixing["met"]], axis=1), dense]
    return arrays


def _noise(job: Job) -> np.ndarray:
    if job.adaptive:
        # The solver draws as it goes, from a generator that starts where the run's stream does.
        return stream_states(job.seed, job.runs).view(np.float64)
    if job.noise is not None:
        return job.noise
    return brownian_increments(job.seed, job.runs, int(job.save_steps[-1]), len(job.start), job.dt)
