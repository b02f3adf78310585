"""What an engine is asked to do."""

import copy
import dataclasses
import functools
from collections.abc import Callable

import numpy as np

from pyhhsir.engines.tables import Tables, initial_state, rate_tables
from pyhhsir.model.arrays import Arrays

Report = Callable[[int], None]
"""Told how many more runs have finished."""


@dataclasses.dataclass(frozen=True)
class Job:
    """Some runs of one model. The settings have been checked."""

    arrays: Arrays  # the model, with whole counts if the method needs them
    method: str
    times: np.ndarray  # the days to save, from 0 to the last
    dt: float = 0.1
    seed: int = 0
    runs: range = range(1)  # the numbers of the runs, which choose their random streams
    noise: np.ndarray | None = None  # increments to use instead, (len(runs), step, 2K + 2L)
    adaptive: bool = False
    rtol: float | None = None
    atol: float | None = None
    threads: int = 1

    @functools.cached_property
    def tables(self) -> Tables:
        """The constants in the rates, for the paper's households."""
        return rate_tables(self.arrays)

    @functools.cached_property
    def start(self) -> np.ndarray:
        """The state on day 0, for the paper's households."""
        return initial_state(self.arrays)

    @property
    def start_counts(self) -> np.ndarray:
        """The state on day 0 in people and households, for the methods on whole counts."""
        return np.rint(self.start * np.repeat(self.tables.units["count"], 2))

    @property
    def save_steps(self) -> np.ndarray:
        """The number of fixed steps after which each time is reached."""
        return np.rint(self.times / self.dt).astype(np.int64)

    @property
    def phase_steps(self) -> np.ndarray:
        """The first fixed step of each phase, counted from 0, and then one that never comes."""
        never = self.save_steps[-1] + 1
        starts = np.append(self.tables.phase_starts, np.inf)
        return np.rint(np.minimum(starts / self.dt, never)).astype(np.int64)

    @property
    def phase_ends(self) -> np.ndarray:
        """The day on which each phase ends, for the phases that start before the last day."""
        later = self.tables.phase_starts[1:]
        return np.append(later[later < self.times[-1]], self.times[-1])

    def part(self, rows: slice) -> "Job":
        """Return the job of some of these runs."""
        # A copy shares the tables that have been built.
        part = copy.copy(self)
        noise = None if self.noise is None else self.noise[rows]
        vars(part).update(runs=self.runs[rows], noise=noise)
        return part
