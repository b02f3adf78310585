"""The method "jump": the exact Markov jump process, by Gillespie's direct method.

Each lane has a clock of its own, and takes one event at every turn of the loop.
"""

from typing import Any

import numpy as np

from pyhhsir.engines.job import Job, Report
from pyhhsir.engines.machinery.batches import solve_in_batches
from pyhhsir.engines.machinery.compiling import inlined, kernel
from pyhhsir.engines.machinery.lanes import (
    LANES,
    bitmask,
    lane_array,
    like,
    load,
    minimum,
    store,
    where,
)
from pyhhsir.engines.machinery.streams import lane_streams, load_state, log, next_bits, uniform
from pyhhsir.engines.paths import Paths, Sheets, record, sheets_of
from pyhhsir.engines.rates import event_rates, infection_hazards
from pyhhsir.engines.tables import Tables


def solve(job: Job, report: Report) -> Paths:
    """Run a job whose method is "jump". Its counts must be whole."""
    return solve_in_batches(job, _solve_batch, report, LANES)


def _solve_batch(job: Job, paths: Paths, stop: np.ndarray) -> None:
    _run(
        job.tables,
        job.start_counts,
        np.append(job.times, np.inf),
        job.phase_ends,
        lane_streams(job.seed, job.runs),
        lane_array(5, len(job.start)),
        np.zeros(LANES, np.int64),
        sheets_of(paths),
        stop,
    )


@inlined
def _two_uniforms(stream: np.ndarray, running: Any) -> Any:
    """Draw without advancing idle lanes, whose later numbers must not depend on their wait."""
    before = load_state(stream)
    first, between = next_bits(before)
    second, after = next_bits(between)
    for word in range(len(before)):
        store(stream, word, where(running, after[word], before[word]))
    return uniform(first), uniform(second)


@inlined
def _cumulate_rates(
    tables: Tables, phase: int, state: np.ndarray, hazards: np.ndarray, cumulated: np.ndarray
) -> Any:
    """Fill in the running sum of all rates, in events a day, and return their total."""
    infection_hazards(tables, phase, state, hazards)
    total = like(state, 0.0)
    for unit in range(len(tables.units)):
        infection, recovery = event_rates(tables, state, hazards, unit)
        total += infection * tables.units[unit].count
        store(cumulated, 2 * unit, total)
        total += recovery * tables.units[unit].count
        store(cumulated, 2 * unit + 1, total)
    return total


@inlined
def _fire(
    units: np.ndarray, cumulated: np.ndarray, target: Any, counts: np.ndarray, state: np.ndarray
) -> None:
    """Apply the first event whose cumulated rate passes `target`, if any does."""
    passed_earlier = like(state, 0.0)
    for unit in range(len(units)):
        passed_infection = where(target < load(cumulated, 2 * unit), 1.0, 0.0)
        passed_recovery = where(target < load(cumulated, 2 * unit + 1), 1.0, 0.0)
        infections = passed_infection - passed_earlier
        recoveries = passed_recovery - passed_infection
        passed_earlier = passed_recovery
        susceptible = load(counts, 2 * unit) - infections
        infected = load(counts, 2 * unit + 1) + (infections - recoveries)
        store(counts, 2 * unit, susceptible)
        store(counts, 2 * unit + 1, infected)
        store(state, 2 * unit, susceptible * units[unit].share)
        store(state, 2 * unit + 1, infected * units[unit].share)


@kernel
def _run(
    tables: Tables,
    start: np.ndarray,
    times: np.ndarray,
    phase_ends: np.ndarray,
    streams: np.ndarray,
    work: np.ndarray,
    slots: np.ndarray,
    paths: Sheets,
    stop: np.ndarray,
) -> None:
    counts, state, hazards, cumulated, clocks = work[0], work[1], work[2], work[3], work[4]
    next_save, saved_until = 0, 1  # rows of `clocks`, which lets single lanes be read and set
    for block in range(len(streams)):
        first = block * LANES
        for row in range(len(start)):
            store(counts, row, start[row])
            store(state, row, start[row] * tables.units[row // 2].share)
        for lane in range(LANES):
            slots[lane] = 0
            clocks[next_save, lane] = 0.0
            if first + lane >= len(paths.status):
                # With nobody infected, a spare lane is done at once.
                clocks[next_save, lane] = np.inf
                for row in range(len(start)):
                    counts[row, lane] = state[row, lane] = 0.0

        clock = like(state, 0.0)
        for phase, end in enumerate(phase_ends):
            # A wait that runs past the end of a phase is dropped: it has no memory.
            while bitmask(clock < end):
                if stop[0]:
                    return
                for_wait, for_event = _two_uniforms(streams[block], clock < end)
                total = _cumulate_rates(tables, phase, state, hazards, cumulated)
                clock = minimum(clock - log(for_wait) / total, end)
                if bitmask(load(clocks, next_save) <= clock):
                    store(clocks, saved_until, clock)
                    for lane in range(LANES):
                        while clocks[next_save, lane] <= clocks[saved_until, lane]:
                            record(paths, tables.units, first + lane, slots[lane], state[:, lane])
                            slots[lane] += 1
                            clocks[next_save, lane] = times[slots[lane]]
                target = where(clock < end, for_event * total, np.inf)
                _fire(tables.units, cumulated, target, counts, state)
