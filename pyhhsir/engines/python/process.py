"""One operation on whole counts: advance these states to that time.

Simulation, the particle filter and forecasts are all written on it. A filter is this loop:

    process = process_for(arrays, "leap", people_only=True, threads=2)
    states = process.start(seed, range(particles))
    for day in days:
        process.advance(states, day)
        states.resample(parents_given(process.counts(states, "i")))
"""

import abc
import dataclasses
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from pyhhsir.engines.job import Job, Report
from pyhhsir.engines.machinery.batches import solve_in_batches
from pyhhsir.engines.machinery.streams import stream_states
from pyhhsir.engines.paths import Paths
from pyhhsir.model.arrays import Arrays

# An ensemble is followed in parts whose states take about this much, or one state if that is more.
_PART_BYTES = 500_000

# Waking a thread takes some 50 microseconds, so less work than this is not worth handing over.
_LEAST_SECONDS_FOR_THREAD = 2e-4


@dataclasses.dataclass(slots=True)
class States:
    """Some runs on one day.

    A random stream belongs to a position, and not to the state that is in it. So copies of one
    state part at once, and no result depends on how the positions are shared among threads.
    """

    arrays: tuple[np.ndarray, ...]  # C-contiguous, the run first; only the process can read them
    streams: np.ndarray  # (run, STATE_WORDS)
    day: float = 0.0

    def __len__(self) -> int:
        return len(self.streams)

    def part(self, rows: slice) -> "States":
        """Return a view of some consecutive runs."""
        return States(tuple(array[rows] for array in self.arrays), self.streams[rows], self.day)

    def resample(self, parents: np.ndarray) -> None:
        """Put a copy of the state in position parents[n] into each position n."""
        self.arrays = tuple([array.take(parents, axis=0) for array in self.arrays])

    def copies(self, parents: np.ndarray, seed: int, first_run: int = 0) -> "States":
        """Return copies of any number of these states, with the streams of a seed's runs."""
        streams = stream_states(seed, range(first_run, first_run + len(parents)))
        return States(tuple(a.take(parents, axis=0) for a in self.arrays), streams, self.day)


class Process(abc.ABC):
    """A model on whole counts, under one method. It holds no state of any run.

    Args:
        arrays: The model, whose counts must be whole: see `as_run_by`.
        dt: The step, for a method that takes steps. It stops only at multiples of this.
        people_only: Leave out whatever the counts of people do not depend on. Such a process
            cannot `follow`, and its runs differ from the ordinary ones with the same seed.
        threads: The most that `advance` may use.
    """

    multiple = 1  # runs are best handled in multiples of this
    state_bytes: int  # the size of one run's state

    def __init__(
        self, arrays: Arrays, *, dt: float = 0.1, people_only: bool = False, threads: int = 1
    ) -> None:
        self.arrays, self.dt, self.people_only, self.threads = arrays, dt, people_only, threads
        self._never = np.zeros(1, np.bool_)
        self._pool: ThreadPoolExecutor | None = None
        self._pace = 0.0  # the seconds that a run took for a day, when it last advanced

    @abc.abstractmethod
    def first_arrays(self, streams: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return the states of day 0, drawing whatever is random in them from `streams`."""

    @abc.abstractmethod
    def run(self, states: States, times: np.ndarray, paths: Paths | None, stop: np.ndarray) -> None:
        """Take states and streams, in place and on this thread, from their day to times[-1].

        Store the state at each of the times in `paths`, if given; the first may be the states'
        own day. Leave `states.day` alone, release the GIL, and return early once stop[0] holds.
        Several threads call this at once, with different states.
        """

    @abc.abstractmethod
    def counts(self, states: States, name: str) -> np.ndarray:
        """Return the people of each group, as floats (run, K), that a variable of a result counts.

        Every model has "s", "i", "r" and "infections", which includes the first cases. One with a
        latent stage has "e". The array may be a view, which holds until the states next change.
        """

    def adopt(self, states: States, source: "Process") -> States:
        """Return the states of another process of this class, in the form that this one reads.

        The two models must have the same people, homes and stages, and the same doses so far.
        Their rates and later changes may differ, doses included. The result may share memory.
        """
        return states

    def start(self, seed: int, runs: range) -> States:
        """Return the states of day 0. Run n depends only on the seed and n."""
        streams = stream_states(seed, runs)
        return States(self.first_arrays(streams), streams)

    def advance(self, states: States, day: float) -> None:
        """Take states to a later day, in place, on as many threads as pay."""
        if day < states.day:
            raise ValueError(f"States of day {states.day:g} cannot go back to day {day:g}.")
        times, runs, span = np.array([day], float), len(states), day - states.day
        threads = min(self.threads, int(self._pace * runs * span / _LEAST_SECONDS_FOR_THREAD))
        own, others = states, []
        if threads > 1:
            self._pool = self._pool or ThreadPoolExecutor(self.threads - 1)
            size = -(-runs // (threads * self.multiple)) * self.multiple
            own, *rest = (states.part(slice(n, n + size)) for n in range(0, runs, size))
            others = [self._pool.submit(self.run, part, times, None, self._never) for part in rest]
        started = time.perf_counter()
        self.run(own, times, None, self._never)
        if span and runs:
            self._pace = (time.perf_counter() - started) / (len(own) * span)
        for other in others:
            other.result()
        states.day = day

    def follow(self, states: States, times: np.ndarray, paths: Paths) -> None:
        """Take states through increasing times, from their own day on, and store each in `paths`.

        Make those with `empty_paths(arrays, len(states), len(times))`.
        """
        if self.people_only or times[0] < states.day:
            raise ValueError("follow needs a whole process, and times from the states' day on.")
        self.run(states, np.array(times, float), paths, self._never)
        states.day = float(times[-1])

    @classmethod
    def solve(cls, job: Job, report: Report) -> Paths:
        """Run a job from day 0."""
        process = cls(job.arrays, dt=job.dt)
        size = max(_PART_BYTES // (process.state_bytes * cls.multiple), 1) * cls.multiple

        def solve_batch(batch: Job, paths: Paths, stop: np.ndarray) -> None:
            for first in range(0, len(batch.runs), size):
                if stop[0]:
                    return
                rows = slice(first, first + size)
                states = process.start(batch.seed, batch.runs[rows])
                process.run(states, batch.times, paths.part(rows), stop)

        return solve_in_batches(job, solve_batch, report, cls.multiple)
