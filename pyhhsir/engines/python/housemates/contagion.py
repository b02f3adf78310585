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
    uniform,
)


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
    home: np.ndarray  # (sort,) a case's contacts at home, per unit of τ
    catching: np.ndarray  # (K,) the share of contacts at home that infect a susceptible
    infected_to: int
    can_retire: bool  # whether a home without susceptibles stays so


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
    """Draw a group from a row of `met`, and one of its people."""
    draw = uniform(stream)
    group = rates.met_guide[row, int(draw * rates.met_guide.shape[1])]
    while rates.met[row, group] <= draw:
        group += 1
    first = town.group_firsts[group]
    return group, first + below(stream, town.group_firsts[group + 1] - first)


@inlined
def _exit(rates: Rates, stage: int, group: int, draw: float) -> Any:
    """Return the stage to which a draw leads by own events, and what is left of the draw."""
    for way in range(rates.exit_starts[stage], rates.exit_starts[stage + 1]):
        draw -= rates.exit_rates[way, group]
        if draw < 0:
            return rates.exit_targets[way], draw
    return stage, draw


@inlined
def _from_outside(town: Town, rates: Rates, stream: np.ndarray) -> Any:
    """Return who meets an event from outside, and the stage to which it leads."""
    group, person = _somebody(town, rates, stream, len(rates.met) - 1)
    total = 0.0
    for way in range(rates.exit_starts[1]):
        total += rates.exit_rates[way, group]
    return person, _exit(rates, 0, group, uniform(stream) * total)[0]


@inlined
def _housemate(town: Town, stream: np.ndarray, person: int, seat: int) -> Any:
    """Draw another member of a person's home, and return their group and number."""
    at = town.seats[seat]
    rank = below(stream, at.others)
    other = town.housemates[at.housemates + rank + (rank >= at.rank)]
    return town.seats[other].group, town.firsts[other] + person - town.firsts[seat]


@inlined
def _has_susceptibles(town: Town, people: People, person: int, seat: int) -> bool:
    record, count = record_of(town, person, seat), 0
    for cell in range(1, town.seats[seat].width):
        count += people.homes[record + cell]
    return count > 0


@inlined
def _call(
    town: Town,
    queues: Queues,
    rates: Rates,
    people: People,
    stream: np.ndarray,
    phase: int,
    choice: int,
) -> int:
    """Call one person from a queue. Return whom they infect, or else -1."""
    queue = rates.called[choice]
    position = people.edges[queue] + below(stream, people.edges[queue + 1] - people.edges[queue])
    person, stage = int(people.queued[position]), queues.stage[queue]
    seat = seat_of(town, person)
    at = town.seats[seat]
    target, draw = _exit(rates, stage, at.group, uniform(stream) * rates.bounds[phase, choice])
    if draw < 0:
        restage(town, queues, people, person, seat, stage, target)
        requeue(people, person, position, queue, queues.pace[at.sort] + queues.place[target])
        return -1
    if not queues.infectious[stage]:
        return -1
    draw -= rates.public[phase, at.group]
    if draw < 0:
        group, other = _somebody(town, rates, stream, at.group)
        infects = uniform(stream) < rates.allowed[phase, group] and not people.stage[other]
        return other if infects else -1
    if queues.at_home[queue] and draw < rates.home_rate[phase] * rates.home[at.sort]:
        group, other = _housemate(town, stream, person, seat)
        if uniform(stream) < rates.catching[group] and not people.stage[other]:
            people.tallies[HOME_INFECTIONS, group] += 1
            return other
        if rates.can_retire and not _has_susceptibles(town, people, person, seat):
            requeue(people, person, position, queue, queue - 1)
    return -1


@inlined
def _cumulate(rates: Rates, people: People, phase: int, cumulated: np.ndarray) -> float:
    """Fill in the running sum of the queues' calls a day, and return all calls a day."""
    total = 0.0
    for choice, queue in enumerate(rates.called):
        total += (people.edges[queue + 1] - people.edges[queue]) * rates.bounds[phase, choice]
        cumulated[choice] = total
    return total + rates.outside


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
    town: Town, doses: Doses, people: People, stream: np.ndarray, knot: int, part: float
) -> int:
    """Dose somebody in the group that is owed most. Return them if it takes, or else -1."""
    group, most = 0, -np.inf
    for candidate in range(len(doses.efficacy)):
        before, after = doses.asked[knot, candidate], doses.asked[knot + 1, candidate]
        owed = before + part * (after - before) - people.tallies[VACCINATED, candidate]
        if owed > most:
            group, most = candidate, owed
    first = town.group_firsts[group] + people.tallies[VACCINATED, group]
    position = first + below(stream, town.group_firsts[group + 1] - first)
    person = int(people.undosed[position]) ^ position
    people.undosed[position] = int(people.undosed[first]) ^ first ^ position
    people.tallies[VACCINATED, group] += 1
    return person if uniform(stream) < doses.efficacy[group] else -1


@inlined
def _add_home_force(
    town: Town, queues: Queues, rates: Rates, people: People, phase: int, out: np.ndarray
) -> None:
    for queue in rates.called:
        if not queues.at_home[queue]:
            continue
        for position in range(people.edges[queue], people.edges[queue + 1]):
            person = int(people.queued[position])
            seat = seat_of(town, person)
            at, record = town.seats[seat], record_of(town, person, seat)
            each = rates.home_rate[phase] * rates.home[at.sort] / max(at.others, 1)
            for cell in range(1, at.width):
                group = town.cell_groups[at.cell_groups + cell - 1]
                out[group] += each * rates.catching[group] * people.homes[record + cell]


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
        # The wait is kept in calls and not in days, so it outlasts any change of their rate.
        wait = -math.log(1.0 - uniform(stream))
        while slot < len(times):
            if stop[0]:
                return
            total = _cumulate(rates, people, phase, cumulated)
            horizon = max(min(times[slot], rates.phase_ends[phase], dose_day), day)
            person, target = -1, rates.infected_to
            if wait < total * (horizon - day):
                day += wait / total
                wait = -math.log(1.0 - uniform(stream))
                draw, choice = uniform(stream) * total, 0
                for passed in cumulated:
                    choice += passed <= draw
                if choice < len(cumulated):
                    person = _call(town, queues, rates, people, stream, phase, choice)
                else:
                    person, target = _from_outside(town, rates, stream)
            else:
                wait -= total * (horizon - day)
                day = horizon
                if dose_day <= day:
                    person = _give_dose(town, doses, people, stream, knot, part)
                    target, given = doses.protected_to, given + 1
                    dose_day, knot, part = _next_dose(doses, given, knot)
                elif rates.phase_ends[phase] <= day:
                    phase += 1
                else:
                    if saved.tallies.shape[1]:
                        _copy(people.tallies, saved.tallies[run, slot])
                        _copy(people.home_tallies, saved.home_tallies[run, slot])
                        force = saved.home_force[run, slot]
                        _add_home_force(town, queues, rates, people, phase, force)
                    slot += 1
            if person >= 0 and not people.stage[person]:
                leave_susceptible(town, queues, people, person, target)
