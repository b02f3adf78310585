"""The table of stages and events as numbers, and the contacts through which infection passes."""

from typing import NamedTuple

import numpy as np

from pyhhsir.engines.events import CONTACTS, DOSES, events_of, stages_of
from pyhhsir.engines.paths import Paths
from pyhhsir.model.arrays import Arrays
from pyhhsir.model.compositions import Homes
from pyhhsir.model.timeline import Phase

# What an event's number for each group is, where it is not a rate.
_FACTORS = {CONTACTS: "susceptibility", DOSES: "vaccine_efficacy"}


class Move(NamedTuple):
    """An event, between stages that are numbered from the susceptible, 0."""

    source: int
    target: int
    cause: str  # CONTACTS, DOSES, or the name of a rate
    infects: bool
    by_group: np.ndarray  # (K,) the susceptibility, the efficacy, or that rate

    @property
    def has_own_rate(self) -> bool:
        """Whether it happens to a person whatever the others do."""
        return self.cause not in _FACTORS


class Course(NamedTuple):
    """What can happen to a person."""

    stages: tuple[str, ...]
    infectious: np.ndarray  # (stage,)
    start: np.ndarray  # (stage, K) people on day 0
    moves: tuple[Move, ...]

    @property
    def infected(self) -> np.ndarray:
        """Which stages carry the infection: all between the susceptible and the recovered."""
        return np.arange(len(self.stages)) % (len(self.stages) - 1) > 0

    def target_of(self, cause: str) -> int:
        """Return the stage to which CONTACTS or DOSES take a susceptible, or 0 if they do not."""
        return next((move.target for move in self.moves if move.cause == cause), 0)


def course_of(arrays: Arrays) -> Course:
    """Gather the stages and events that a model uses."""
    stages = stages_of(arrays)
    names = tuple(stage.name for stage in stages)
    others = np.array([arrays[stage.people].ravel() for stage in stages if stage.people])
    susceptible = np.maximum(arrays.population.ravel() - others.sum(axis=0), 0)
    moves = tuple(
        Move(
            names.index(event.source),
            names.index(event.target),
            event.rate,
            event.infects,
            arrays[_FACTORS.get(event.rate, event.rate)].ravel(),
        )
        for event in events_of(arrays)
    )
    infectious = np.array([stage.infectious for stage in stages])
    return Course(names, infectious, np.vstack([susceptible, others]), moves)


def homes_of(arrays: Arrays) -> Homes:
    """Return the homes of a model that has housemates."""
    assert arrays.homes is not None
    return arrays.homes


def groups_of(homes: Homes) -> np.ndarray:
    """Return the group of each entry in `homes.members`."""
    ages = homes.members.shape[1]
    return homes.size_class[:, None] * ages + np.arange(ages)


def public_hazards(arrays: Arrays) -> np.ndarray:
    """Return the hazard in group k if all of group j were infectious, with α = ω = 1, as [k, j]."""
    unrestricted = Phase(0.0, 1.0, 1.0, np.ones(arrays.population.shape))
    contacts = arrays.public_contacts(unrestricted)
    return contacts.scaled(arrays.susceptibility.ravel(), arrays.infectivity.ravel()).matrix()


def closeness(sizes: np.ndarray, arrays: Arrays) -> np.ndarray:
    """Return the share of τ at which a case infects each housemate, in homes of these sizes."""
    return (sizes > 1) * np.maximum(sizes - 1.0, 1.0) ** -arrays.household_size_exponent


def store_shares(paths: Paths, counts: dict[str, np.ndarray], arrays: Arrays) -> None:
    """Fill paths from numbers of people and of homes. "h_r" is what "h_s" and "h_i" leave."""
    counts = counts | {"h_r": np.maximum(arrays.households - counts["h_s"] - counts["h_i"], 0)}
    for name, out in paths.variables.items():
        whole = arrays.households if name.startswith("h_") else arrays.population.ravel()
        np.divide(counts[name], np.where(whole > 0, whole, np.nan), out=out)
