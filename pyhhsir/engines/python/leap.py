"""The method "leap": binomial leaps on whole counts, of weak order 2.

A step is half a step of recoveries, a step of infections, and half a step of recoveries. The
infections are drawn with the hazards at their start, and then corrected to the mean of the hazards
before and after. Without that, new cases would wait for the next step to infect anyone, which slows
the epidemic and biases its chance of dying out.
"""

import math
from typing import Any

import numpy as np

from pyhhsir.engines.job import Job, Report
from pyhhsir.engines.machinery.batches import solve_in_batches
from pyhhsir.engines.machinery.compiling import inlined, kernel
from pyhhsir.engines.machinery.streams import stream_states
from pyhhsir.engines.machinery.symbols import Rows, Value
from pyhhsir.engines.machinery.tracing import traced
from pyhhsir.engines.paths import Paths
from pyhhsir.engines.python.counting import present_counts
from pyhhsir.engines.rates import each_hazard, phase_at, stored
from pyhhsir.engines.recording import Sheets, record, sheets_of
from pyhhsir.engines.tables import Tables, initial_state


def solve(job: Job, report: Report) -> Paths:
    """Run a job whose method is "leap". Its counts must be whole."""
    return solve_in_batches(job, _solve_batch, report, 1)


def _solve_batch(job: Job, paths: Paths, stop: np.ndarray) -> None:
    start, schedule = initial_state(job.arrays, whole=True), (job.save_steps,)
    recovering = -np.expm1(-job.tables.unit_factors[:, 1] * job.dt / 2)
    work = np.zeros((5, len(start)))
    for run, words in enumerate(stream_states(job.seed, job.runs)):
        random = np.random.Generator(np.random.SFC64(words))
        _run(
            job.tables,
            start.copy(),
            job.dt,
            *schedule,
            recovering,
            random,
            work,
            sheets_of(paths, job.tables),
            run,
            stop,
        )


@traced()
def infection_hazards(tables: Any, phase: Value, state: Rows, spare: Rows, out: Rows) -> None:
    for unit, _, hazard in each_hazard(tables, phase, stored(tables, state), spare):
        out[unit] = hazard


@inlined
def _proportions(units: np.ndarray, counts: np.ndarray, out: np.ndarray) -> np.ndarray:
    for row in range(len(counts)):
        out[row] = counts[row] * units[row // 2].share
    return out


@inlined
def _recover(counts: np.ndarray, chances: np.ndarray, random: np.random.Generator) -> int:
    """Draw half a step of recoveries, and return how many are still infected."""
    remaining = 0
    for unit in range(len(chances)):
        counts[2 * unit + 1] -= random.binomial(int(counts[2 * unit + 1]), chances[unit])
        remaining += int(counts[2 * unit + 1])
    return remaining


@inlined
def _infect(
    tables: Tables,
    phase: int,
    dt: float,
    counts: np.ndarray,
    random: np.random.Generator,
    work: np.ndarray,
) -> None:
    state, before, after, drawn = work[0], work[1], work[2], work[3]
    units = tables.units
    infection_hazards(tables, phase, _proportions(units, counts, state), work[4], before)
    for unit in range(len(units)):
        cases = random.binomial(int(counts[2 * unit]), -math.expm1(-before[unit] * dt))
        counts[2 * unit] -= cases
        counts[2 * unit + 1] += cases
        drawn[unit] = cases
    infection_hazards(tables, phase, _proportions(units, counts, state), work[4], after)
    for unit in range(len(units)):
        shortfall = (after[unit] - before[unit]) / 2
        if shortfall >= 0:
            cases = random.binomial(int(counts[2 * unit]), -math.expm1(-shortfall * dt))
        else:
            cases = -random.binomial(int(drawn[unit]), -shortfall / before[unit])
        counts[2 * unit] -= cases
        counts[2 * unit + 1] += cases


@kernel
def _run(
    tables: Tables,
    counts: np.ndarray,
    dt: float,
    save_steps: np.ndarray,
    recovering: np.ndarray,
    random: np.random.Generator,
    work: np.ndarray,
    paths: Sheets,
    run: int,
    stop: np.ndarray,
) -> None:
    step = phase = 0
    infected = 1
    for slot in range(len(save_steps)):
        while infected and step < save_steps[slot]:
            if stop[0]:
                return
            phase = phase_at(tables.phase_ends, (step + 0.5) * dt, phase)
            _recover(counts, recovering, random)
            _infect(tables, phase, dt, counts, random, work)
            infected = _recover(counts, recovering, random)
            step += 1
        present_counts(tables, counts, paths.presented)
        record(paths, 0, run, slot)
