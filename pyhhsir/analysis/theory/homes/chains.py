"""Who is infected in a home, and in which generation, for any infectious period.

Draw an arrow from each person to the housemates whom they would infect if they fell ill. Time
plays no part in that, and so neither does latency. We follow the arrows backwards from one person,
a generation at a time, since then every housemate joins independently of the others. All terms
are positive, so that large homes lose no digits.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from pyhhsir.analysis.theory.conditions import Conditions
from pyhhsir.analysis.theory.homes.cohorts import Cohort, Effort, cohorts
from pyhhsir.analysis.theory.homes.lattice import Lattice, log_chance
from pyhhsir.analysis.theory.periods import chance_of_contact
from pyhhsir.model.parameters import ratio

Response = Callable[[np.ndarray], np.ndarray]

ONCE = Effort(places=4, budget=6e6, limit=6e6)
REPEATEDLY = ONCE._replace(budget=1.2e6)


class _Search:
    """The backward search in a cohort's homes.

    Its state is a split of the lattice: `whole` are the people found so far, and `part` those of
    them whose own sources have been found too.
    """

    def __init__(self, cohort: Cohort, homes: np.ndarray, shape: float) -> None:
        self.cohort, self.shape, self.lattice = cohort, shape, Lattice(homes)
        lattice, conditions = self.lattice, cohort.conditions
        self.newest = lattice.sets[lattice.rest]
        targets = lattice.sets @ cohort.pooled(
            cohort.of(conditions.arrays.susceptibility), susceptible=True
        )
        posed = cohort.of(conditions.arrays.infectivity * conditions.durations)
        self._contacts = cohort.pair_rate * np.outer(targets, posed)
        self._steps = self._moves(np.flatnonzero(lattice.rest))
        self._home, self._ends = lattice.splits_of(lattice.find(homes))

    def reach(self, outside: np.ndarray | float = 0.0) -> np.ndarray:
        """(set, age): the chance that a case has an arrow into a set, or to the outside."""
        return chance_of_contact(self._contacts + outside, self.shape)

    def joining(self, outside: np.ndarray | float = 0.0) -> np.ndarray:
        """(set, type): the same for a housemate, who may be immune."""
        susceptible = self.cohort.of(self.cohort.conditions.susceptible)
        return self.cohort.pooled(susceptible * self.reach(outside))

    def from_one_person(self) -> np.ndarray:
        """(state, type): start a search from a person of each type."""
        alone = (self.lattice.part == 0) & (self.newest.sum(axis=1) == 1)
        return (self.newest * alone[:, None]).astype(float)

    def generations(self, weights: np.ndarray, joining: np.ndarray) -> Iterator[np.ndarray]:
        """Yield the weight of each state in every generation, starting from `weights`."""
        chances = joining[self.lattice.whole] - joining[self.lattice.part]
        step = self._matrix(self._steps, self._steps[0], len(weights), log_chance(chances))
        while weights.any():
            yield weights
            weights = step @ weights

    def meeting(self, joining: np.ndarray) -> csr_array:
        """(home, state): what turns weights into the chance that a search passes a state."""
        moves = self._moves(self._ends)
        homes = self._home[np.searchsorted(self._ends, moves[0])]
        escapes = log_chance(1 - joining)[self.lattice.part]
        return self._matrix(moves, homes, self._home[-1] + 1, escapes)

    def ends(self, start: np.ndarray, joining: np.ndarray) -> list[csr_array]:
        """(home, set), for each column of `start`: the chance that a search finds just that set."""
        lattice, ends = self.lattice, self._ends
        passed = sum(self.generations(start, joining), np.zeros_like(start))
        escapes = (self.newest[ends] * log_chance(1 - joining)[lattice.part[ends]]).sum(axis=1)
        closed = np.exp(lattice.log_ways[ends] + escapes)
        places, shape = (self._home, lattice.part[ends]), (self._home[-1] + 1, len(lattice.sets))
        return [
            csr_array((closed * np.bincount(lattice.whole, column)[places[1]], places), shape)
            for column in passed.T
        ]

    def _moves(self, splits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Pair each split with the states in which just its `part` has been found."""
        owners, states = self.lattice.splits_of(self.lattice.part[splits])
        return splits[owners], states

    def _matrix(
        self, moves: tuple[np.ndarray, np.ndarray], rows: np.ndarray, height: int, logs: np.ndarray
    ) -> csr_array:
        """Weigh each move by the chance that all the `rest` of its split do what `logs` gives."""
        splits, states = moves
        exponents = self.lattice.log_ways[splits]
        for counts, of_type in zip(self.newest.T.copy(), logs.T.copy(), strict=True):
            exponents += counts[splits] * of_type[states]
        starts = np.append(0, np.cumsum(np.bincount(rows, minlength=height)))
        return csr_array((np.exp(exponents), states, starts), (height, len(logs)))


def cases_by_generation(conditions: Conditions, shape: float) -> np.ndarray:
    """Return the mean cases in a home, as (generation, size, age of the first case, age).

    Generation 0 is the first case, who is drawn at random from their group.
    """
    found = cohorts(conditions, _traits(conditions), ONCE)
    sizes, ages = conditions.susceptible.shape
    cases = np.zeros((max((c.members[0].sum() for c in found), default=1), sizes, ages, ages))
    cases[0] = np.eye(ages)
    for cohort in found:
        search = _Search(cohort, cohort.homes, shape)
        joining = search.joining()
        meeting = search.meeting(joining)
        susceptible = cohort.pooled(cohort.of(conditions.susceptible))
        # The search counts the sources who are not immune, of every person of a type.
        per_first_case = ratio(susceptible, (cohort.homes * susceptible)[:, :, None])
        weights = search.generations(search.from_one_person(), joining)
        next(weights)
        for generation, weight in enumerate(weights, 1):
            pairs = np.stack([meeting @ (weight * new[:, None]) for new in search.newest.T], axis=1)
            block = cases[generation, cohort.row]
            block[np.ix_(cohort.ages, cohort.ages)] += cohort.by_age(pairs * per_first_case)
    return cases


class _Index(NamedTuple):
    """A search among the housemates of a first case."""

    search: _Search
    weights: np.ndarray  # (housemates, age of the first case)


def chance_of_leaving(conditions: Conditions, shape: float) -> Response:
    """Return the chance that infection gets out of a first case's home, as a function.

    Its argument is the mean number of contacts outside that a case makes. Both are by group.
    """
    outgoing = conditions.offspring.sum(axis=1).reshape(conditions.susceptible.shape)
    indexes = []
    for cohort in cohorts(conditions, _traits(conditions, outgoing), REPEATEDLY, apart=True):
        homes, ages = np.nonzero(cohort.residents)
        others, rows = np.unique(
            cohort.homes[homes] - cohort.belongs[ages], axis=0, return_inverse=True
        )
        weights = np.zeros((len(others), len(cohort.ages)))
        weights[rows, ages] = cohort.residents[homes, ages]
        indexes.append(_Index(_Search(cohort, others, shape), weights))

    def respond(outside: np.ndarray) -> np.ndarray:
        chances = chance_of_contact(outside, shape)
        for search, weights in indexes:
            cohort, lattice = search.cohort, search.lattice
            joining, reach = search.joining(cohort.of(outside)), search.reach(cohort.of(outside))
            # The search starts from those who make a contact outside themselves.
            start = np.exp(search.newest @ log_chance(joining[0])) * (lattice.part == 0)
            (found,) = search.ends(start[:, None], joining)
            through_others = (weights * (found @ (reach - reach[0]))).sum(axis=0)
            chances[cohort.row, cohort.ages] += through_others
        return chances

    return respond


def chance_of_catching(conditions: Conditions, shape: float, exposure: np.ndarray) -> Response:
    """Return the chance that somebody not immune is ever infected, as a function.

    Its argument is their chance of infection from outside the home. Both are by group, and so is
    `exposure`, a rough measure of that chance, which tells what ages are alike.
    """
    laws = []
    for cohort in cohorts(conditions, _traits(conditions, exposure), ONCE, apart=True):
        search = _Search(cohort, cohort.homes, shape)
        found = search.ends(search.from_one_person(), search.joining())
        weights = ratio(cohort.residents, cohort.homes[:, cohort.types])
        law = np.array([weights[:, age] @ found[kind] for age, kind in enumerate(cohort.types)])
        laws.append((cohort, search.lattice.sets, law))

    def respond(outside: np.ndarray) -> np.ndarray:
        at_home = np.zeros_like(outside)
        for cohort, sets, law in laws:
            brought = cohort.pooled(cohort.of(outside), susceptible=True)
            escapes = np.log1p(-np.minimum(brought, 1 - 1e-16))
            others = np.minimum(sets @ escapes - escapes[cohort.types, None], 0)
            share = cohort.residents.sum(axis=0)
            caught = np.minimum(-(law * np.expm1(others)).sum(axis=1) / share, 1 - 1e-16)
            own = cohort.relative(cohort.of(conditions.arrays.susceptibility))
            at_home[cohort.row, cohort.ages] -= share * np.expm1(own * np.log1p(-caught))
        return outside + (1 - outside) * at_home

    return respond


def _traits(conditions: Conditions, *in_public: np.ndarray) -> list[np.ndarray]:
    arrays = conditions.arrays
    posed = arrays.infectivity * conditions.durations
    # What a housemate does in public matters less, so its differences count by half.
    halved = [trait + np.average(trait, weights=arrays.population) for trait in in_public]
    return [arrays.susceptibility, posed, conditions.susceptible, *halved]
