"""The model's rates, as traced code. Every method of the Python engine takes them from here.

A move's rate, in proportions a day, is a hazard times its source.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from pyhhsir.engines.events import CONTACTS, DOSES
from pyhhsir.engines.machinery.compiling import inlined
from pyhhsir.engines.machinery.symbols import Rows, Value, Variable, assuming, loop, when

# The household multiplier has a pole where every household is infected. Every engine keeps
# 1 - hI at or above this, which caps the exposure intensity at 1,000.
LEAST_UNINFECTED = 1e-3

State = Callable[[Value], list[Value]]
"""Gives the rows of a unit, as proportions of 0 or more."""


def stored(tables: Any, array: Rows) -> State:
    """Return the state that an array of proportions holds."""
    return lambda unit: list(array.part(unit, tables.scheme.depth))


def floored(state: State) -> State:
    """Return max(y, 0), which is what rates see where a solver steps outside the domain."""
    return lambda unit: [value.at_least(0.0) for value in state(unit)]


def occupied(tables: Any, count: Value | None = None, first: Any = 0) -> Iterator[Value]:
    """Loop over the units that are not empty: all of them, or `count` from `first`."""
    for unit in loop(tables.units.shape[0] if count is None else count, first):
        with when(tables.units[unit].count > 0):
            yield unit


def move_hazards(tables: Any, unit: Value, contact: Any, dose: Any = 0.0) -> list[Value]:
    """Return the hazard of each move, given those of infection by contacts and of a dose."""
    moves = tables.scheme.moves
    return [
        contact if move.rate == CONTACTS else factor * dose if move.rate == DOSES else factor
        for move, factor in zip(moves, tables.factors.part(unit, len(moves)), strict=True)
    ]


def move_rates(tables: Any, unit: Value, rows: list[Value], contact: Any, dose: Any = 0.0) -> Any:
    """Return the rate of each move."""
    pairs = zip(tables.scheme.moves, move_hazards(tables, unit, contact, dose), strict=True)
    return [hazard * rows[move.source] for move, hazard in pairs]


def each_hazard(
    tables: Any, phase: Value, state: State, spare: Rows
) -> Iterator[tuple[Value, list[Value], Value]]:
    """Loop over the occupied units, giving each with its rows and its hazard from contacts.

    It costs O(K), unless the user gave a dense matrix. The body may overwrite its unit's state.
    `spare` needs a row for each unit.
    """
    # Even loops of no turns over a dense matrix would cost registers.
    for _ in assuming((tables.public_dense.shape[2], 0), (tables.home_dense.shape[2], 0)):
        yield from _each_hazard(tables, phase, state, spare)


def _each_hazard(
    tables: Any, phase: Value, state: State, spare: Rows
) -> Iterator[tuple[Value, list[Value], Value]]:
    groups, ages = tables.public.shape[1], tables.ages
    sizes, first = tables.units.shape[0] - groups, phase * groups
    met_in_public = Variable(spare.zero)
    for group in loop(groups):
        spare[group] = infectious = _infectious(tables, state(group))
        met_in_public.value += tables.public[first + group].met * infectious

    for size in loop(sizes):
        homes = groups + size
        met_at_home, multiplier, infected_away = (Variable(spare.zero) for _ in range(3))
        with when(tables.units[homes].count > 0):
            for group in loop(ages, size * ages):
                met_at_home.value += tables.home[first + group].met * spare[group]
            infected_homes = _infectious(tables, state(homes))
            multiplier.value = infected_homes / (1.0 - infected_homes).at_least(LEAST_UNINFECTED)
        for group in occupied(tables, ages, size * ages):
            rows, at = state(group), first + group
            outside = _row(tables.public, tables.public_dense, at, group, spare, met_in_public)
            inside = _row(tables.home, tables.home_dense, at, group, spare, met_at_home)
            infected_away.value += _infected_away(tables, group, rows, outside)
            yield group, rows, outside + multiplier.value * inside
        spare[homes] = infected_away.value * tables.units[homes].share
    for homes in occupied(tables, sizes, groups):
        yield homes, state(homes), spare[homes]


def if_one_group(tables: Any) -> Iterator[None]:
    """Compile a body apart for a single group, whose loops would cost more than its sums."""
    return assuming((tables.public.shape[1], 1), (tables.ages, 1), (tables.units.shape[0], 2))


def _infectious(tables: Any, rows: list[Value]) -> Any:
    pairs = zip(tables.scheme.compartments, rows, strict=False)
    return sum(value for compartment, value in pairs if compartment.infectious)


def _row(mixing: Rows, dense: Rows, at: Value, group: Value, cases: Rows, met: Variable) -> Value:
    """Return a row of a matrix times the infectious."""
    total = Variable(mixing[at].own * cases[group] + mixing[at].seeking * met.value)
    for source in loop(dense.shape[2]):
        total.value += dense[at * dense.shape[2] + source] * cases[source]
    return total.value


def _infected_away(tables: Any, group: Value, rows: list[Value], in_public: Value) -> Any:
    """Return the people of a group who are infected in public or from outside in a day."""
    people = tables.units[group].count
    pairs = zip(tables.scheme.moves, move_hazards(tables, group, in_public), strict=True)
    return sum(people * rows[m.source] * hazard for m, hazard in pairs if m.infects)


def campaign(tables: Any, phase: Value, unit: Value, day: Value) -> tuple[Value, Value]:
    """Return a unit's doses a day, and its people without one on a day of this phase, as shares."""
    known = tables.campaigns[phase * tables.units.shape[0] + unit]
    return known.pace, known.left + known.pace * (tables.phase_ends[phase] - day)


@inlined
def phase_at(phase_ends: np.ndarray, day: float, earlier: int) -> int:
    """Return the phase that holds on a day, searching on from an `earlier` one."""
    while day >= phase_ends[earlier]:
        earlier += 1
    return earlier
