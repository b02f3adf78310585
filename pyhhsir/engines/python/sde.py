"""The methods "sde" and "sde-ito": split-step implicit schemes of strong order 1/2.

Both first solve u = y + dt f(u). ISSEM, which is Itô, ends at u + g(y) ΔW. ISSEulerHeun, which is
Stratonovich, calls that point v and ends at u + (g(y) + g(v)) ΔW / 2. The state is then clipped.
"""

import math
from typing import Any

import numpy as np

from pyhhsir.engines.job import Job, Report
from pyhhsir.engines.machinery.batches import solve_in_batches
from pyhhsir.engines.machinery.compiling import inlined, kernel
from pyhhsir.engines.machinery.lanes import (
    LANES,
    absolute,
    bitmask,
    lane_array,
    like,
    load,
    maximum,
    minimum,
    sqrt,
    store,
    where,
)
from pyhhsir.engines.machinery.streams import draw_normals, lane_streams
from pyhhsir.engines.paths import Paths, Sheets, Status, clip, record, sheets_of
from pyhhsir.engines.rates import event_rates, infection_hazards
from pyhhsir.engines.tables import Tables

# The implicit step has converged when an iteration moves the infected by this share of their sum.
_TOLERANCE = 1e-9
_MOST_ITERATIONS = 5000
_ALL_LANES = 2**LANES - 1


def solve(job: Job, report: Report) -> Paths:
    """Run a job whose method is "sde" or "sde-ito"."""
    return solve_in_batches(job, _solve_batch, report, LANES)


def _solve_batch(job: Job, paths: Paths, stop: np.ndarray) -> None:
    noise = np.empty((0, 0, 0)) if job.noise is None else np.array(job.noise, float, order="C")
    _run(
        job.tables,
        job.start,
        job.method == "sde",
        job.dt,
        job.save_steps,
        job.phase_steps,
        lane_streams(job.seed, job.runs),
        noise,
        lane_array(7, len(job.start)),
        1 / (1 + job.dt * job.tables.units["recovery"]),
        sheets_of(paths),
        stop,
    )


@inlined
def _implicit_step(
    tables: Tables,
    phase: int,
    dt: float,
    staying: np.ndarray,
    y: np.ndarray,
    hazards: np.ndarray,
    u: np.ndarray,
    lead: np.ndarray,
) -> int:
    """Solve u = y + dt f(u), starting from the hazards at y. Return the lanes that converged.

    With the hazards held fixed the equations are linear, and are solved exactly. Iterating that
    costs O(K) and never leaves the domain. On stiff input it therefore finds the root that has
    meaning, where Newton's method from y is drawn to one with negative infected.
    """
    units = len(staying)
    # A first guess that saves an iteration: the hazards at u lead those at y by as much as in the
    # last step. `lead` keeps that difference, and after it the hazards at y.
    for unit in range(units):
        at_y = load(hazards, unit)
        store(lead, units + unit, at_y)
        store(hazards, unit, maximum(at_y + minimum(load(lead, unit), at_y), 0.5 * at_y))
    settled = like(y, 1.0) < 0.0
    for iteration in range(_MOST_ITERATIONS):
        if iteration:
            infection_hazards(tables, phase, u, hazards)
        if iteration == 1:
            for unit in range(units):
                store(lead, unit, load(hazards, unit) - load(lead, units + unit))
        moved = total = like(y, 0.0)
        for unit in range(units):
            exposure = dt * load(hazards, unit)
            s = load(y, 2 * unit) / (1.0 + exposure)
            i = (load(y, 2 * unit + 1) + exposure * s) * staying[unit]
            before = load(u, 2 * unit + 1)
            moved += absolute(i - before)
            total += i
            # A lane that has settled stays put, or its neighbours would affect its last digits.
            store(u, 2 * unit, where(settled, load(u, 2 * unit), s))
            store(u, 2 * unit + 1, where(settled, before, i))
        if iteration:
            settled = settled | (moved <= _TOLERANCE * total)
            if bitmask(settled) == _ALL_LANES:
                break
    return int(bitmask(settled))


@inlined
def _kicks(
    tables: Tables, state: np.ndarray, hazards: np.ndarray, increments: np.ndarray, unit: int
) -> Any:
    """Return g(state) ΔW for a unit's s and i. A positive increment means more of its event."""
    infection, recovery = event_rates(tables, state, hazards, unit)
    share = tables.units[unit].share
    infections = sqrt(infection * share) * load(increments, 2 * unit)
    recoveries = sqrt(recovery * share) * load(increments, 2 * unit + 1)
    return 0.0 - infections, infections - recoveries


@inlined
def _step(
    tables: Tables, phase: int, heun: bool, dt: float, staying: np.ndarray, work: np.ndarray
) -> int:
    """Advance the state in work[0] by the increments in work[1]. Return the lanes that did."""
    y, increments, u, v, kicks, hazards = work[0], work[1], work[2], work[3], work[4], work[5]
    units = range(len(staying))
    infection_hazards(tables, phase, y, hazards)
    for unit in units:
        to_s, to_i = _kicks(tables, y, hazards, increments, unit)
        store(kicks, 2 * unit, to_s)
        store(kicks, 2 * unit + 1, to_i)
    converged = _implicit_step(tables, phase, dt, staying, y, hazards, u, work[6])
    if heun:
        for row in range(len(y)):
            store(v, row, load(u, row) + load(kicks, row))
        infection_hazards(tables, phase, v, hazards)
    for unit in units:
        to_s, to_i = load(kicks, 2 * unit), load(kicks, 2 * unit + 1)
        if heun:
            again_s, again_i = _kicks(tables, v, hazards, increments, unit)
            to_s, to_i = 0.5 * (to_s + again_s), 0.5 * (to_i + again_i)
        s, i = clip(load(u, 2 * unit) + to_s, load(u, 2 * unit + 1) + to_i)
        store(y, 2 * unit, s)
        store(y, 2 * unit + 1, i)
    return converged


@kernel
def _run(
    tables: Tables,
    start: np.ndarray,
    heun: bool,
    dt: float,
    save_steps: np.ndarray,
    phase_steps: np.ndarray,
    streams: np.ndarray,
    noise: np.ndarray,
    work: np.ndarray,
    staying: np.ndarray,
    paths: Sheets,
    stop: np.ndarray,
) -> None:
    y, increments, lead = work[0], work[1], work[6]
    for block in range(len(streams)):
        first = block * LANES
        lanes = min(LANES, len(paths.status) - first)
        for row in range(len(y)):
            store(y, row, start[row])
            store(lead, row, 0.0)
        step = phase = 0
        for slot in range(len(save_steps)):
            while step < save_steps[slot]:
                if stop[0]:
                    return
                while step >= phase_steps[phase + 1]:
                    phase += 1
                if len(noise):
                    for row in range(len(y)):
                        for lane in range(lanes):
                            increments[row, lane] = noise[first + lane, step, row]
                else:
                    draw_normals(streams[block], math.sqrt(dt), increments)
                converged = _step(tables, phase, heun, dt, staying, work)
                if converged != _ALL_LANES:
                    _abandon(converged, y, paths, first, step * dt)
                step += 1
            for lane in range(lanes):
                record(paths, tables.units, first + lane, slot, y[:, lane])


@inlined
def _abandon(converged: int, y: np.ndarray, paths: Sheets, first: int, day: float) -> None:
    """Mark the runs whose step failed, and empty their lanes so that they cost no more."""
    for lane in range(LANES):
        if not (converged >> lane) & 1:
            for row in range(len(y)):
                y[row, lane] = 0.0
            run = first + lane
            if run < len(paths.status) and paths.status[run] == Status.OK.value:
                paths.status[run], paths.failed_day[run] = Status.NOT_CONVERGED.value, day
