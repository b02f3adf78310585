"""Whole doses in an exact run. Their days and groups are fixed, and only who gets each is drawn."""

from typing import Any, NamedTuple

import numpy as np

from pyhhsir.engines.machinery.compiling import inlined
from pyhhsir.engines.python.housemates.draws import INDEX, below
from pyhhsir.engines.python.housemates.people import (
    VACCINATED,
    People,
    Queues,
    Town,
    leave_susceptible,
)


class Doses(NamedTuple):
    """The doses asked for, which are linear between `days`."""

    days: np.ndarray
    asked: np.ndarray  # (knot, K)
    total: np.ndarray  # (knot,)
    efficacy: np.ndarray
    protected_to: int


@inlined
def next_dose(doses: Doses, given: int, knot: int) -> Any:
    """Return the day when half of the next dose has been asked for, its knot, and how far on."""
    while knot + 1 < len(doses.days):
        if doses.total[knot + 1] >= given + 0.5:
            part = (given + 0.5 - doses.total[knot]) / (doses.total[knot + 1] - doses.total[knot])
            return doses.days[knot] + part * (doses.days[knot + 1] - doses.days[knot]), knot, part
        knot += 1
    return np.inf, knot, 0.0


@inlined
def give_dose(
    town: Town,
    queues: Queues,
    doses: Doses,
    people: People,
    stream: np.ndarray,
    knot: int,
    part: float,
) -> None:
    """Dose somebody in the group that is owed most."""
    group, most = 0, -np.inf
    for candidate in range(len(doses.efficacy)):
        before, after = doses.asked[knot, candidate], doses.asked[knot + 1, candidate]
        owed = before + part * (after - before) - people.tallies[VACCINATED, candidate]
        if owed > most:
            group, most = candidate, owed
    first = town.group_firsts[group] + people.tallies[VACCINATED, group]
    rank, spare = below(stream, town.group_firsts[group + 1] - first)
    position = first + rank
    person = INDEX(people.undosed[position] ^ position)
    people.undosed[position] = people.undosed[first] ^ first ^ position
    people.tallies[VACCINATED, group] += 1
    if spare < doses.efficacy[group] and not people.stage[person]:
        leave_susceptible(town, queues, people, person, INDEX(doses.protected_to))
