"""The state of one exact run, and the compiled steps that change it. None grows with the town.

Everybody who is not susceptible stands in a *queue*, from which the next one to act is drawn.
People with similar rates share a *pace*, and each pace has one stretch of `People.queued`. It holds
their queues, the last stage first, and then free room. Going to the next queue is one swap.
"""

from typing import Any, NamedTuple

import numpy as np

from pyhhsir.engines.machinery.compiling import inlined, kernel
from pyhhsir.engines.python.housemates.draws import INDEX, below

_SEAT_FIELDS = (
    "group",
    "size_class",
    "sort",
    "others",  # the number of housemates
    "rank",  # among the seats of its kind of home
    "housemates",  # where that kind starts in Town.housemates
    "records",  # where it starts in People.homes
    "width",  # the length of each of its records
    "cell",  # the place in a record that counts the susceptibles of this seat's age
    "cell_groups",  # where the kind starts in Town.cell_groups
)
SEAT = np.dtype([(name, INDEX) for name in _SEAT_FIELDS])

# The rows of People.tallies that follow the stages', counted from the end, and of home_tallies.
TALLIES = ("infections", "home_infections", "vaccinated")
INFECTIONS, HOME_INFECTIONS, VACCINATED = range(-len(TALLIES), 0)
REACHED, INFECTIOUS = range(2)


class Town(NamedTuple):
    """Who lives where. `town.py` describes the numbering."""

    seats: np.ndarray  # (seat,) of SEAT
    firsts: np.ndarray  # (seat + 1,) the first person in each seat
    group_firsts: np.ndarray  # (K + 1,)
    shift: int
    guide: np.ndarray  # guide[person >> shift] is that person's seat, or one shortly before it
    housemates: np.ndarray  # the seats of each kind of home in turn
    cell_groups: np.ndarray  # the groups of each kind of home in turn


class Queues(NamedTuple):
    """How people are queued. An infectious stage has a second queue, just before its own.

    That one is for cases with nobody left to infect at home, who so waste no draws there.
    """

    pace: np.ndarray  # (sort,) the first queue of its pace
    place: np.ndarray  # (stage,) its queue, counted from there. The susceptible have the free room.
    stage: np.ndarray  # (queue,)
    at_home: np.ndarray  # (queue,) whether its people infect at home
    empty_edges: np.ndarray  # People.edges while everybody is susceptible
    infected: np.ndarray  # (stage,)
    infectious: np.ndarray  # (stage,)


class People(NamedTuple):
    """One run, or several if each array has one more axis in front."""

    stage: np.ndarray  # (person,) uint8
    queued: np.ndarray  # (person,) of INDEX
    edges: np.ndarray  # (queue + 1,) where each queue starts in `queued`
    # uint16, a record for each home: 0 if no infection has reached it, or else 1 + its infectious
    # members; then its susceptibles of each age that lives there.
    homes: np.ndarray
    # (person,) of INDEX, or empty without doses. Each group's stretch ends with those who have had
    # none. An entry is XORed with its position, so that zeros list everybody.
    undosed: np.ndarray
    tallies: np.ndarray  # (stage + TALLIES, K) people
    home_tallies: np.ndarray  # (2, L) homes


@inlined
def one_run(runs: People, run: int) -> People:
    """Return a view of one run."""
    stage, queued, edges, homes, undosed, tallies, home_tallies = runs
    return People(
        stage[run],
        queued[run],
        edges[run],
        homes[run],
        undosed[run],
        tallies[run],
        home_tallies[run],
    )


@inlined
def seat_of(town: Town, person: int) -> Any:
    """Find a person's seat."""
    seat = town.guide[INDEX(person >> town.shift)]
    while town.firsts[seat + 1] <= person:
        seat = INDEX(seat + 1)
    return seat


@inlined
def record_of(town: Town, person: int, seat: int) -> Any:
    """Return where the record of a person's home starts."""
    at = town.seats[seat]
    return INDEX(at.records + (person - town.firsts[seat]) * at.width)


@inlined
def requeue(people: People, person: int, position: Any, queue: Any, target: int) -> None:
    """Take a person from a position in one queue to another queue of the same pace."""
    queued, edges, position, queue = people.queued, people.edges, INDEX(position), INDEX(queue)
    while queue != target:
        if queue > target:
            vacated = edges[queue]
            edges[queue] += 1
            queue = INDEX(queue - 1)
        else:
            queue = INDEX(queue + 1)
            edges[queue] -= 1
            vacated = edges[queue]
        queued[position] = queued[vacated]
        position = vacated
    queued[position] = person


@inlined
def enqueue(queues: Queues, people: People, person: int, sort: int, stage: int) -> None:
    """Put a person who is in no queue into that of a stage."""
    free = queues.pace[sort] + queues.place[0]
    requeue(people, person, people.edges[free], free, queues.pace[sort] + queues.place[stage])


@inlined
def restage(
    town: Town, queues: Queues, people: People, person: int, seat: int, stage: int, target: int
) -> None:
    """Change a person's stage, and all that counts it. The caller sees to the queues."""
    at, record, homes = town.seats[seat], record_of(town, person, seat), people.homes
    people.stage[person] = target
    people.tallies[stage, at.group] -= 1
    people.tallies[target, at.group] += 1
    people.tallies[INFECTIONS, at.group] += queues.infected[target] > queues.infected[stage]
    homes[record + at.cell] += (target == 0) - (stage == 0)

    before = np.int64(homes[record])
    after = max(before, np.int64(queues.infected[target]))
    after += queues.infectious[target] - queues.infectious[stage]
    homes[record] = after
    people.home_tallies[REACHED, at.size_class] += (after > 0) - (before > 0)
    people.home_tallies[INFECTIOUS, at.size_class] += (after > 1) - (before > 1)


@inlined
def leave_susceptible(town: Town, queues: Queues, people: People, person: int, target: int) -> None:
    """Take a susceptible to another stage."""
    seat = seat_of(town, person)
    restage(town, queues, people, person, seat, 0, target)
    enqueue(queues, people, person, town.seats[seat].sort, target)


@kernel
def settle(
    town: Town, queues: Queues, runs: People, streams: np.ndarray, start: np.ndarray
) -> None:
    """Turn zeros into day 0, with start[stage, group] people drawn at random for each stage."""
    for run in range(len(streams)):
        people, stream = one_run(runs, run), streams[run]
        for seat, at in enumerate(town.seats):
            for home in range(town.firsts[seat + 1] - town.firsts[seat]):
                people.homes[at.records + home * at.width + at.cell] += 1
        for group in range(start.shape[1]):
            first = town.group_firsts[group]
            count = people.tallies[0, group] = town.group_firsts[group + 1] - first
            # Floyd's sampling picks a set of people, and each then draws a stage from those left.
            for last in range(start[0, group], np.int64(count)):
                person = INDEX(first + below(stream, last + 1)[0])
                if people.stage[person]:
                    person = INDEX(first + last)
                stage, ticket = 0, np.int64(below(stream, count - last)[0])
                while ticket >= 0:
                    stage += 1
                    ticket -= start[stage, group] - people.tallies[stage, group]
                leave_susceptible(town, queues, people, person, stage)


@kernel
def queue_anew(town: Town, queues: Queues, runs: People) -> None:
    """Fill empty queues from everybody's stage."""
    for run in range(len(runs.stage)):
        people = one_run(runs, run)
        for seat, at in enumerate(town.seats):
            for person in range(town.firsts[seat], town.firsts[seat + 1]):
                if people.stage[person]:
                    enqueue(queues, people, person, at.sort, people.stage[person])
