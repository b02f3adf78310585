"""The implicit half of the SDE's step: solve u = y + dt f(u).

With the hazards held fixed the equations are linear, and are solved exactly, stage by stage.
Iterating that costs O(K) and never leaves the domain. On stiff input it therefore finds the root
that has meaning, where Newton's method from y is drawn to one with negative infected.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pyhhsir.engines.events import CONTACTS, DOSES, STAGES
from pyhhsir.engines.machinery.symbols import Value, Variable, when
from pyhhsir.engines.machinery.tracing import MASK, traced
from pyhhsir.engines.rates import campaign, each_hazard, move_hazards, occupied, stored
from pyhhsir.engines.tables import Tables

# The hazard of a dose has a pole where a campaign runs out of people, whose last step therefore
# passes over this share of them.
LEAST_PASSED_OVER = 1e-9

# The step has converged when an iteration moves the ill by this share of their sum, and likewise
# those who can become susceptible again.
_TOLERANCE = 1e-9
_WATCHED = (STAGES[1:-1], STAGES[-1:])


class Work(NamedTuple):
    """One thread's work space. All but the last two are in lanes."""

    y: np.ndarray
    u: np.ndarray
    kicks: np.ndarray  # g(y) ΔW
    noise: np.ndarray  # ΔW, by unit and move
    at_y: np.ndarray  # each unit's hazard from contacts at y
    lead: np.ndarray  # how far that at u was ahead of it, in the last step
    spare: np.ndarray
    staying: np.ndarray
    dosing: np.ndarray  # by unit: the hazard of a dose in the drift and in the noise; doses a day


def staying(tables: Tables, dt: float) -> np.ndarray:
    """Return 1 / (1 + dt × the hazards of leaving) for each row of a state that has fixed ones."""
    leaving = np.zeros((len(tables.units), tables.scheme.depth))
    for move, hazards in zip(tables.scheme.moves, tables.unit_factors.T, strict=True):
        leaving[:, move.source] += hazards
    return 1 / (1 + dt * leaving.ravel())


def set_dosing(tables: Any, phase: Value, day: Value, dt: Value, work: Any) -> None:
    """Set the hazards with which the step from a day gives the doses asked for."""
    for unit in occupied(tables) if tables.scheme.has_doses else ():
        pace, undosed = campaign(tables, phase, unit, day)
        chance = (pace > 0).choose((pace * dt / undosed).at_most(1.0), 0.0)
        drift = chance / (1 - chance).at_least(LEAST_PASSED_OVER) / dt
        work.dosing.part(unit, 3).fill([drift, chance * (1 - chance) / dt, pace])


def start_solving(tables: Any, dt: Value, work: Any, unit: Value, at_y: Value) -> None:
    """Make the first iteration for a unit, from a guess that saves another."""
    work.at_y[unit] = at_y
    guess = (at_y + work.lead[unit].at_most(at_y)).at_least(0.5 * at_y)
    u = work.u.part(unit, tables.scheme.depth)
    u.fill(_solved(tables, dt, work, unit, guess, list(u)))


@traced(MASK)
def iterate(tables: Any, phase: Value, dt: Value, work: Any, is_second: Value) -> Any:
    """Make an iteration in all lanes, and return those that have settled."""

    def keep(unit: Value, hazard: Value, _: list[Value], after: list[Value]) -> list[Value]:
        with when(is_second):
            work.lead[unit] = hazard - work.at_y[unit]
        return after

    return _iterate(tables, phase, dt, work, keep)


@traced(MASK)
def iterate_unsettled(tables: Any, phase: Value, dt: Value, work: Any, settled: Value) -> Any:
    """Do the same, but leave settled lanes be, or their neighbours would affect their digits."""

    def keep(_: Value, __: Value, before: list[Value], after: list[Value]) -> list[Value]:
        return list(map(settled.choose, before, after))

    return settled | _iterate(tables, phase, dt, work, keep)


def _iterate(tables: Any, phase: Value, dt: Value, work: Any, keep: Callable[..., Any]) -> Any:
    scheme = tables.scheme
    watched = [[r for stage in stages for r in scheme.rows_of(stage.name)] for stages in _WATCHED]
    sums = [(rows, Variable(work.u.zero), Variable(work.u.zero)) for rows in watched if rows]
    for unit, before, hazard in each_hazard(tables, phase, stored(tables, work.u), work.spare):
        after = _solved(tables, dt, work, unit, hazard, before)
        for rows, moved, total in sums:
            moved.value += sum(abs(after[row] - before[row]) for row in rows)
            total.value += sum(after[row] for row in rows)
        work.u.part(unit, scheme.depth).fill(keep(unit, hazard, before, after))
    close = [moved.value <= _TOLERANCE * total.value for _, moved, total in sums]
    return close[0] & close[-1]


def _solved(
    tables: Any, dt: Value, work: Any, unit: Value, hazard: Value, before: list[Value]
) -> list[Value]:
    """Return a unit's rows of u, for a fixed hazard."""
    scheme, (dose, _, pace) = tables.scheme, work.dosing.part(unit, 3)
    exposures = [dt * each for each in move_hazards(tables, unit, hazard, dose)]
    moves = list(zip(scheme.moves, exposures, strict=True))
    y, stays = work.y.part(unit, scheme.depth), work.staying.part(unit, scheme.depth)
    # A move back to an earlier stage sees its source as the last iteration left it.
    u = before.copy()
    for row in range(len(scheme.compartments)):
        gained = sum((x * u[move.source] for move, x in moves if move.target == row), y[row])
        if any(move.source == row and move.rate in (CONTACTS, DOSES) for move in scheme.moves):
            u[row] = gained / sum((x for move, x in moves if move.source == row), 1.0)
        else:
            u[row] = gained * stays[row]
    for row in scheme.rows_of("infections"):
        u[row] = sum((x * u[move.source] for move, x in moves if move.infects), y[row])
    for row in scheme.rows_of("vaccinated"):
        u[row] = y[row] + dt * pace
    return u
