"""The events of an exact run, by thinning, so that none takes longer in a larger town.

Everybody in a queue is called at one rate, which is at least the sum of their own. A call is a
change of stage, a contact in public, a contact at home, or nothing. A contact infects whoever is
met, if they are susceptible. The wait for the next call is exponential, and has no memory.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from pyhhsir.engines.machinery.compiling import inlined, kernel
from pyhhsir.engines.python.housemates.people import (
    HOME_INFECTIONS,
    INDEX,
    VACCINATED,
    People,
    Queues,
    Town,
    below,
    leave_susceptible,
    one_run,
    record_of,
    requeue,
    restage,
    seat_of,
    split,
    uniform,
)

_NOBODY = INDEX(np.iinfo(INDEX).max)


class Rates(NamedTuple):
    """The rates of a model, a day. What follows α, τ or ω has a first axis for the phase."""

    phase_ends: np.ndarray
    called: np.ndarray  # the queues in which anything happens
    bounds: np.ndarray  # (phase, called) the rate at which each person in those is called
    exit_starts: np.ndarray  # (stage + 1,) where each stage's own events start in the next two
    exit_targets: np.ndarray  # (exit,)
    exit_rates: np.ndarray  # (exit, K)
    outside: float  # the rate of the susceptibles' own events, if everybody were susceptible
    public: np.ndarray  # (phase, K) a case's contacts in public
    allowed: np.ndarray  # (phase, K) the share of those with each group that the policy leaves
    met: np.ndarray  # (K + 1, K) whom a case meets, cumulated; last, whom `outside` befalls
    met_guide: np.ndarray  # for equal stretches of [0, 1), where to start searching each row
    home_rate: np.ndarray  # (phase,) τ
    home: np.ndarray  # (sort,) a case's contacts with each housemate, per unit of τ
    catching: np.ndarray  # (K,) the share of contacts at home that infect a susceptible
    infected_to: int
    can_retire: bool  # whether a home with nobody at risk stays so


class Doses(NamedTuple):
    """The doses asked for, which are linear between `days`."""

    days: np.ndarray
    asked: np.ndarray  # (knot, K)
    total: np.ndarray  # (knot,)
    efficacy: np.ndarray
    protected_to: int


class Saved(NamedTuple):
    """What is stored, as (run, time, ...). With no times, nothing is."""

    tallies: np.ndarray
    home_tallies: np.ndarray
    home_force: np.ndarray  # zeros, to become infections a day in each group


@inlined
def _somebody(town: Town, rates: Rates, stream: np.ndarray, row: int) -> Any:
    """Draw a group from a row of `met`, one of its people, and a spare number from [0, 1)."""
    draw = uniform(stream)
    group = rates.met_guide[row, INDEX(draw * rates.met_guide.shape[1])]
    while rates.met[row, group] <= draw:
        group = INDEX(group + 1)
    rank, spare = below(stream, town.group_firsts[group + 1] - town.group_firsts[group])
    return group, INDEX(town.group_firsts[group] + rank), spare


@inlined
def _housemate(town: Town, stream: np.ndarray, person: int, seat: int) -> Any:
    """Draw another member of a person's home, and return what `_somebody` does."""
    at = town.seats[seat]
    rank, spare = below(stream, at.others)
    other = town.housemates[at.housemates + rank + (rank >= at.rank)]
    return town.seats[other].group, INDEX(town.firsts[other] + person - town.firsts[seat]), spare


@inlined
def _exit(rates: Rates, stage: int, group: int, draw: float) -> Any:
    """Return the stage to which a draw leads by own events, and what is left of the draw."""
    for way in range(rates.exit_starts[stage], rates.exit_starts[stage + 1]):
        draw -= rates.exit_rates[INDEX(way), group]
        if draw < 0:
            return rates.exit_targets[INDEX(way)], draw
    return INDEX(stage), draw


@inlined
def _from_outside(town: Town, rates: Rates, stream: np.ndarray) -> Any:
    """Return who meets an event from outside, and the stage to which it leads."""
    group, person, spare = _somebody(town, rates, stream, len(rates.met) - 1)
    total = 0.0
    for way in range(rates.exit_starts[1]):
        total += rates.exit_rates[way, group]
    return person, _exit(rates, 0, group, spare * total)[0]


@inlined
def _anybody_at_risk(town: Town, rates: Rates, people: People, person: int, seat: int) -> bool:
    at, record, risk = town.seats[seat], record_of(town, person, seat), 0.0
    for cell in range(1, at.width):
        group = town.cell_groups[INDEX(at.cell_groups + cell - 1)]
        risk += rates.catching[group] * people.homes[record + INDEX(cell)]
    return risk > 0


@inlined
def _call(
    town: Town,
    queues: Queues,
    rates: Rates,
    people: People,
    stream: np.ndarray,
    phase: int,
    choice: int,
    pick: float,
) -> Any:
    """Call one person from a queue. Return whom they infect if susceptible, or else _NOBODY."""
    queue = rates.called[choice]
    rank, spare = split(pick, people.edges[queue + 1] - people.edges[queue])
    position, stage = people.edges[queue] + rank, queues.stage[queue]
    person = people.queued[position]
    seat = seat_of(town, person)
    at = town.seats[seat]
    target, draw = _exit(rates, stage, at.group, spare * rates.bounds[phase, choice])
    if draw < 0:
        restage(town, queues, people, person, seat, stage, target)
        requeue(people, person, position, queue, queues.pace[at.sort] + queues.place[target])
        return _NOBODY
    draw -= rates.public[phase, at.group]
    if draw < 0 and queues.infectious[stage]:
        group, other, spare = _somebody(town, rates, stream, at.group)
        return other if spare < rates.allowed[phase, group] else _NOBODY
    if queues.at_home[queue] and draw < rates.home_rate[phase] * rates.home[at.sort] * at.others:
        group, other, spare = _housemate(town, stream, person, seat)
        if not people.stage[other] and spare < rates.catching[group]:
            people.tallies[HOME_INFECTIONS, group] += 1
            return other
        if rates.can_retire and not _anybody_at_risk(town, rates, people, person, seat):
            requeue(people, person, position, queue, queue - 1)
    return _NOBODY


@inlined
def _cumulate(rates: Rates, people: People, phase: int, cumulated: np.ndarray) -> float:
    """Fill in the running sum of the queues' calls a day, and return all calls a day."""
    total = 0.0
    for choice in range(len(cumulated)):
        queue = rates.called[choice]
        total += INDEX(people.edges[queue + 1] - people.edges[queue]) * rates.bounds[phase, choice]
        cumulated[choice] = total
    return total + rates.outside


@inlined
def _call_for(
    town: Town,
    queues: Queues,
    rates: Rates,
    people: People,
    stream: np.ndarray,
    phase: int,
    span: float,
    coming: Any,
    cumulated: np.ndarray,
    stop: np.ndarray,
) -> Any:
    """Make the calls of some days, from the one that is `coming`, and return the next one."""
    while True:
        wait, for_queue, for_person = coming
        total = _cumulate(rates, people, phase, cumulated)
        if wait >= total * span or stop[0]:
            return wait - total * span, for_queue, for_person
        span -= wait / total
        choice = 0
        for n in range(len(cumulated)):
            choice += cumulated[n] <= for_queue * total
        coming = _draw_call(stream)
        if choice < len(cumulated):
            person = _call(town, queues, rates, people, stream, phase, INDEX(choice), for_person)
            target = INDEX(rates.infected_to)
        else:
            person, target = _from_outside(town, rates, stream)
        if person != _NOBODY and not people.stage[person]:
            leave_susceptible(town, queues, people, person, target)


@inlined
def _draw_call(stream: np.ndarray) -> Any:
    """Draw the wait for a call, and the numbers that choose its queue and its person.

    The wait is counted in calls and not in days, so it outlasts any change of their rate.
    """
    return -math.log(1.0 - uniform(stream)), uniform(stream), uniform(stream)


@inlined
def _next_dose(doses: Doses, given: int, knot: int) -> Any:
    """Return the day when half of the next dose has been asked for, its knot, and how far on."""
    while knot + 1 < len(doses.days):
        if doses.total[knot + 1] >= given + 0.5:
            part = (given + 0.5 - doses.total[knot]) / (doses.total[knot + 1] - doses.total[knot])
            return doses.days[knot] + part * (doses.days[knot + 1] - doses.days[knot]), knot, part
        knot += 1
    return np.inf, knot, 0.0


@inlined
def _give_dose(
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


@inlined
def _add_home_force(
    town: Town, queues: Queues, rates: Rates, people: People, phase: int, out: np.ndarray
) -> None:
    for queue in rates.called:
        if not queues.at_home[queue]:
            continue
        for person in people.queued[people.edges[queue] : people.edges[queue + 1]]:
            seat = seat_of(town, person)
            at, record = town.seats[seat], record_of(town, person, seat)
            for cell in range(1, at.width):
                group = town.cell_groups[INDEX(at.cell_groups + cell - 1)]
                out[group] += rates.home[at.sort] * people.homes[record + INDEX(cell)]
    for group in range(len(out)):
        out[group] *= rates.home_rate[phase] * rates.catching[group]


@inlined
def _copy(source: np.ndarray, out: np.ndarray) -> None:
    for row in range(source.shape[0]):
        for column in range(source.shape[1]):
            out[row, column] = source[row, column]


@kernel
def advance(
    town: Town,
    queues: Queues,
    rates: Rates,
    doses: Doses,
    runs: People,
    streams: np.ndarray,
    first_day: float,
    first_phase: int,
    times: np.ndarray,
    saved: Saved,
    cumulated: np.ndarray,
    stop: np.ndarray,
) -> None:
    """Take runs from `first_day` through `times`."""
    for run in range(len(streams)):
        people, stream = one_run(runs, run), streams[run]
        day, phase, slot, given = first_day, first_phase, 0, 0
        for count in people.tallies[VACCINATED]:
            given += count
        dose_day, knot, part = _next_dose(doses, given, 0)
        coming = _draw_call(stream)
        while slot < len(times) and not stop[0]:
            end = max(min(times[slot], rates.phase_ends[phase], dose_day), day)
            coming = _call_for(
                town,
                queues,
                rates,
                people,
                stream,
                INDEX(phase),
                end - day,
                coming,
                cumulated,
                stop,
            )
            day = end
            if dose_day <= day:
                _give_dose(town, queues, doses, people, stream, knot, part)
                given += 1
                dose_day, knot, part = _next_dose(doses, given, knot)
            elif rates.phase_ends[phase] <= day:
                phase += 1
            else:
                if saved.tallies.shape[1]:
                    _copy(people.tallies, saved.tallies[run, slot])
                    _copy(people.home_tallies, saved.home_tallies[run, slot])
                    _add_home_force(town, queues, rates, people, phase, saved.home_force[run, slot])
                slot += 1
