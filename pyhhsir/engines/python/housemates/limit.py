"""The equations of the limit of many homes, for one model."""

from collections.abc import Callable, Iterable

import numpy as np

from pyhhsir.engines.python.housemates.course import (
    closeness,
    course_of,
    groups_of,
    homes_of,
    public_hazards,
)
from pyhhsir.engines.python.housemates.drift import drift
from pyhhsir.engines.python.housemates.roles import compartments_of
from pyhhsir.engines.python.housemates.states import build_space, count_states, shape_of
from pyhhsir.errors import InputError
from pyhhsir.model.arrays import Arrays
from pyhhsir.model.parameters import ratio

# The members of all states together. Time and memory follow this: a state of a larger home takes
# longer to list, and changes faster.
MOST_MEMBERS = 10_000_000


class Limit:
    """A model's state on day 0, its drift, and what a state means. `drift.py` has the layout."""

    def __init__(self, arrays: Arrays) -> None:
        self._arrays, self._course, homes = arrays, course_of(arrays), homes_of(arrays)
        self._compartments = compartments = compartments_of(arrays, self._course)
        shape = shape_of(homes, compartments)
        _require_few(count_states(shape), arrays)
        self._space = space = build_space(shape)

        people, infected = arrays.population.ravel(), self._course.infected
        cases = ratio(self._course.start[infected].sum(axis=0), people)
        parts = [
            compartments.start,
            compartments.start * ~infected[compartments.stage],
            cases,
            np.zeros(len(people)),
            space.scatter(homes.counts / people.sum(), compartments.start),
        ]
        self.start = np.concatenate(parts)
        self._cuts = np.cumsum([len(part) for part in parts[:-1]])
        # The share of people who are infected at first, or in the first day from outside.
        self.seed = np.average(cases + arrays.importation_rate.ravel(), weights=people) or 1.0

        infectious = self._course.infectious[compartments.stage]
        firsts = np.unique(compartments.role, return_index=True)[1]
        self._with_case = np.flatnonzero(space.members @ infectious[firsts])
        self._constants = (
            compartments.group,
            infectious,
            compartments.steps,
            space.step_starts,
            space.sources,
            space.targets,
            space.movers,
            space.members @ compartments.infectivity[firsts] * closeness(space.size, arrays),
            ratio(people.sum(), people),
            np.ascontiguousarray(public_hazards(arrays)),
            np.empty(len(people)),
        )

    def drift_from(self, start: float) -> Callable[[float, np.ndarray], np.ndarray]:
        """Return the drift that holds from a day until a rate or the supply of doses changes."""
        phase, (days, shares) = self._arrays.phase_on(start), self._arrays.coverage
        knot = days.searchsorted(start, "right") - 1
        following = min(knot + 1, len(days) - 1)
        dosing = ratio(shares[following] - shares[knot], days[following] - days[knot])
        by_group = (values.flatten() for values in (phase.policy, shares[knot], dosing))
        arguments = (*self._constants, phase.transmission_rate, phase.home_rate, *by_group)

        def derivative(day: float, state: np.ndarray) -> np.ndarray:
            out = np.zeros(len(state))
            drift(state, *arguments, day - days[knot], out)
            return out

        return derivative

    def counts(self, days: np.ndarray, states: Iterable[np.ndarray]) -> dict[str, np.ndarray]:
        """Turn the states of some days into numbers of people and homes, by result variable."""
        arrays, compartments, homes = self._arrays, self._compartments, homes_of(self._arrays)
        people, classes = arrays.population.ravel(), len(arrays.households)
        read = (self._read(day, state) for day, state in zip(days, states, strict=True))
        shares, spared, infections, at_home, force, with_case = (
            np.maximum(column, 0) for column in zip(*read, strict=True)
        )
        in_group = compartments.group[:, None] == np.arange(len(people))
        found = {
            name: np.minimum(shares * (compartments.stage == stage) @ in_group, 1)
            for stage, name in enumerate(self._course.stages)
        }
        found |= {"infections": infections, "home_infections": at_home, "home_force": force}
        found["vaccinated"] = arrays.coverage.at(days).reshape(len(days), -1)
        # Until infection reaches a home, its members meet only what comes from outside, each alone.
        escaped = np.clip(spared @ in_group, np.finfo(float).tiny, 1)
        members = np.zeros((len(homes.counts), len(people)))
        np.put_along_axis(members, groups_of(homes), homes.members, axis=1)
        unreached = homes.by_class(np.exp(members @ np.log(escaped).T), classes).T
        return {name: values * people for name, values in found.items()} | {
            "h_s": np.minimum(unreached, arrays.households),
            "h_i": np.minimum(with_case * people.sum(), arrays.households),
        }

    def _read(self, day: float, state: np.ndarray) -> list[np.ndarray]:
        *people, homes = np.split(state, self._cuts)
        force = self.drift_from(day)(day, state)[slice(*self._cuts[-2:])]
        classes, weights = self._space.size_class[self._with_case], homes[self._with_case]
        with_case = np.bincount(classes, weights, len(self._arrays.households))
        # Copies, since a view would keep the whole state alive.
        return [*map(np.copy, [*people, force]), with_case]


def _require_few(states: dict[int, int], arrays: Arrays) -> None:
    sizes = sorted(states)
    loads = np.cumsum([size * states[size] for size in sizes], dtype=object)
    if loads[-1] <= MOST_MEMBERS:
        return
    fitting = [size for size, load in zip(sizes, loads, strict=True) if load <= MOST_MEMBERS]
    remedies = [f"keep to homes of up to {fitting[-1]} people" if fitting else "use smaller homes"]
    if (ages := arrays.population.shape[1]) > 1:
        remedies.append(f"merge some of the {ages} ages")
    varying = [
        name
        for name in ("recovery_rate", "latent_rate", "infectivity")
        if np.ptp(arrays[name], axis=1).any()
    ]
    if arrays.has_waning:
        remedies.append("leave out waning_rate" + " or the doses" * arrays.has_doses)
    elif varying:
        remedies.append(f"give all ages the same {' and '.join(varying)}")
    count = sum(states.values())
    amount = f"up to {count:,}" if count < 1e12 else "over a trillion"
    raise InputError(
        f'method="ode" follows every state that a home can be in, and these homes of up to '
        f"{sizes[-1]:,} people have too many: {amount}. "
        f'Use method="jump", which takes any homes, or coarsen the model: {"; or ".join(remedies)}.'
    )
