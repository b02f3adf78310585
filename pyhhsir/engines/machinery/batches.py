"""Spread the runs of a job over threads."""

import queue
import threading
from collections.abc import Callable

import numpy as np

from pyhhsir.engines.job import Job, Report
from pyhhsir.engines.paths import Paths, empty_paths

SolveBatch = Callable[[Job, Paths, np.ndarray], None]
"""Fills in the paths of a job, but returns early once the last argument holds True."""

# Enough batches to keep all threads busy to the end, and few enough to cost nothing.
_BATCHES_PER_THREAD = 16
_MOST_RUNS_IN_BATCH = 512


def solve_in_batches(job: Job, solve: SolveBatch, report: Report, multiple: int) -> Paths:
    """Solve batches of a `multiple` of runs on threads of this call's own.

    numba's shared thread pool is avoided, since it is unsafe after a fork or with several
    callers. The calling thread only waits, so it sees Ctrl-C at once.
    """
    runs = len(job.runs)
    paths = empty_paths(job.arrays, runs, len(job.times))
    size = min(runs // (job.threads * _BATCHES_PER_THREAD), _MOST_RUNS_IN_BATCH)
    size = max(size // multiple, 1) * multiple
    firsts = range(0, runs, size)
    waiting = iter(firsts)
    outcomes: queue.SimpleQueue[int | BaseException] = queue.SimpleQueue()
    stop, lock = np.zeros(1, np.bool_), threading.Lock()

    def work() -> None:
        try:
            while not stop[0]:
                with lock:
                    first = next(waiting, None)
                if first is None:
                    return
                rows = slice(first, first + size)
                solve(job.part(rows), paths.part(rows), stop)
                outcomes.put(len(job.runs[rows]))
        except BaseException as error:
            outcomes.put(error)

    workers = [threading.Thread(target=work) for _ in range(min(job.threads, len(firsts)))]
    try:
        for worker in workers:
            worker.start()
        for _ in firsts:
            report(_next_outcome(outcomes))
    finally:
        stop[0] = True
    for worker in workers:
        worker.join()
    return paths


def _next_outcome(outcomes: "queue.SimpleQueue[int | BaseException]") -> int:
    while True:
        try:
            # A wait with no timeout cannot be interrupted on Windows.
            outcome = outcomes.get(timeout=0.2)
        except queue.Empty:
            continue
        if isinstance(outcome, BaseException):
            raise outcome
        return outcome
