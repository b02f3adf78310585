"""The tables of stages and events, laid out as the rows of a state.

A *unit* is a group of people (the first K, household size first) or a class of households (the
last L). A state holds the same rows for each unit in turn: its compartments, then its counters.
For the paper's model those are s and i alone, which gives the paper's order.
"""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pyhhsir.engines.events import CONTACTS, DOSES, events_of, stages_of
from pyhhsir.engines.machinery.tracing import Constant
from pyhhsir.model.arrays import Arrays

DOSE = "dose"  # the move of somebody who gets a dose and stays in the same stage
_PAPERS_MOVES = 2


class Compartment(NamedTuple):
    """A stage, or the part of it that has or has not had a dose."""

    stage: str
    infectious: bool
    dosed: bool


class Move(NamedTuple):
    """An event between two compartments."""

    name: str
    source: int
    target: int | None  # None for a stage that nobody leaves, which is what the others leave over
    rate: str
    infects: bool = False

    @property
    def of_households(self) -> bool:
        """Whether households make it too. Imported cases are part of their one infection."""
        return self.rate == CONTACTS or not (self.infects or self.rate == DOSES)


@dataclasses.dataclass(frozen=True)
class Scheme(Constant):
    """What the methods are compiled for."""

    compartments: tuple[Compartment, ...]  # in the order of the stages
    moves: tuple[Move, ...]  # those with a Brownian motion first
    counters: tuple[str, ...]  # the variables of a result that the compartments do not give

    @property
    def depth(self) -> int:
        """The number of rows that a unit has."""
        return len(self.compartments) + len(self.counters)

    @property
    def has_doses(self) -> bool:
        """Whether anybody is vaccinated."""
        return "vaccinated" in self.counters

    @property
    def random_moves(self) -> tuple[Move, ...]:
        """The moves that have a Brownian motion. Marking a recipient is mere bookkeeping."""
        return tuple(move for move in self.moves if move.name != DOSE)

    def rows_of(self, name: str) -> list[int]:
        """Return the rows that add up to a stage or a counter, if the state holds it."""
        names = [compartment.stage for compartment in self.compartments] + list(self.counters)
        return [row for row in range(self.depth) if names[row] == name]

    def gainers(self, move: Move) -> list[int]:
        """Return the rows that gain what a move's source loses."""
        counters = self.rows_of("infections") if move.infects else []
        return counters if move.target is None else [move.target, *counters]

    def changes(self, flows: Sequence[Any], doses: Any = 0) -> list[Any]:
        """Return what each row of a unit gains from the flows of the first so many moves."""
        gains: list[Any] = [0] * self.depth
        for move, flow in zip(self.moves, flows, strict=False):
            gains[move.source] -= flow
            for row in self.gainers(move):
                gains[row] += flow
        for row in self.rows_of("vaccinated"):
            gains[row] = doses
        return gains


def scheme_of(arrays: Arrays) -> Scheme:
    """Lay out the stages and events that a model uses."""
    events = events_of(arrays)
    sources = {event.source for event in events}
    stages = [stage for stage in stages_of(arrays) if stage.name in sources]
    # Nobody gets a second dose, which matters in each stage from which one can become susceptible.
    returning = any(event.target == stages[0].name for event in events)
    split = (stages if returning else stages[:1]) if arrays.has_doses else []
    compartments = tuple(
        Compartment(stage.name, stage.infectious, dosed)
        for stage in stages
        for dosed in ((False, True) if stage in split else (False,))
    )
    rows = {(place.stage, place.dosed): row for row, place in enumerate(compartments)}

    moves = []
    for dosed in (False, True):
        for name, source, target, rate, _, infects in events:
            if (source, dosed) in rows and not (dosed and rate == DOSES):
                to = rows.get((target, dosed or rate == DOSES), rows.get((target, False)))
                moves.append(Move(name, rows[source, dosed], to, rate, infects))
    moves += [Move(DOSE, rows[stage.name, False], rows[stage.name, True], DOSES) for stage in split]
    counted = {"infections": returning or arrays.has_doses, "vaccinated": arrays.has_doses}
    return Scheme(compartments, tuple(moves), tuple(name for name in counted if counted[name]))


def brownian_motions(arrays: Arrays) -> np.ndarray:
    """Return the unit and the move of each Brownian motion, as (motion, 2).

    The paper's come first, unit by unit. Each further move then has one for each group, and one
    for each class of households if they make that move.
    """
    scheme, groups = scheme_of(arrays), arrays.population.size
    units = groups + len(arrays.households)
    motions = [(unit, n) for unit in range(units) for n in range(_PAPERS_MOVES)]
    for n, move in list(enumerate(scheme.random_moves))[_PAPERS_MOVES:]:
        of_households = move.of_households and not scheme.compartments[move.source].dosed
        motions += [(unit, n) for unit in range(units if of_households else groups)]
    return np.array(motions)


def noise_width(arrays: Arrays) -> int:
    """Return the number of Brownian motions: 2K + 2L for the paper's model."""
    return len(brownian_motions(arrays))
