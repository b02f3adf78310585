"""A model as the plain arrays that the engines read.

A *unit* is a group of people (the first K, household size first) or a class of households (the
last L). Each has a susceptible and an infected proportion, so a state is s_1, i_1, ..., s_K, i_K,
hS_1, hI_1, ..., hS_L, hI_L: the paper's order. A *phase* is a span with constant α and policy.
"""

from typing import NamedTuple

import numpy as np

from pyhhsir.model.arrays import Arrays
from pyhhsir.model.contacts import Contacts
from pyhhsir.model.model import Model, arrays_of
from pyhhsir.model.parameters import ratio

UNIT = np.dtype([(name, "f8") for name in ("count", "share", "recovery")])
MIXING = np.dtype([(name, "f8") for name in ("own", "seeking", "met")])


class Tables(NamedTuple):
    """The constants in the rates. α is folded into both matrices, and H / N_H into the home one.

    A matrix is diag(own) + outer(seeking, met) + dense. At home, the outer product is taken within
    each household size. `dense` has no rows unless the user gave that matrix.
    """

    units: np.ndarray  # (K + L,) of UNIT; share is 1 / count, or 0 for an empty unit
    phase_starts: np.ndarray  # (phase,) in days
    public: np.ndarray  # (phase, K) of MIXING
    home: np.ndarray  # (phase, K) of MIXING
    public_dense: np.ndarray  # (phase, K, K) or (phase, 0, 0)
    home_dense: np.ndarray  # (phase, K, K) or (phase, 0, 0)

    @property
    def group_count(self) -> int:
        """K, the number of groups of people."""
        return int(self.public.shape[1])


def unit_count(model: Model) -> int:
    """Return K + L. A state, and the noise of one step, hold two numbers for each unit."""
    return len(model.household_sizes) * (len(model.ages) + 1)


def rate_tables(model: Model | Arrays) -> Tables:
    """Gather the constants of a model's rates."""
    values = _view(model)
    counts = _by_unit(model, "population", "households")
    units = np.zeros(len(counts), UNIT)
    units["count"], units["share"] = counts, ratio(1.0, counts)
    units["recovery"] = _by_unit(model, "recovery_rate", "household_recovery_rate")

    ones = np.ones(values["population"].size)
    crowding = ratio(values["households"][:, None], values["households_by_group"]).ravel()
    at_home, phases = _view(model).home_contacts(), _view(model).phases
    public, public_dense = _stack(
        [_view(model).public_contacts(p).scaled(p.transmission_rate * ones, ones) for p in phases]
    )
    home, home_dense = _stack(
        [at_home.scaled(p.transmission_rate * crowding, ones) for p in phases]
    )
    starts = np.array([phase.start for phase in phases])
    return Tables(units, starts, public, home, public_dense, home_dense)


def initial_state(model: Model | Arrays) -> np.ndarray:
    """Return the state on day 0. Empty units hold zeros, so that nothing happens in them."""
    counts = _by_unit(model, "population", "households")
    infected = ratio(_by_unit(model, "infected", "infected_households"), counts)
    return np.column_stack([(counts > 0) - infected, infected]).ravel()


def _view(model: Model | Arrays) -> Arrays:
    return model if isinstance(model, Arrays) else arrays_of(model)


def _by_unit(model: Model | Arrays, for_people: str, for_households: str) -> np.ndarray:
    return np.concatenate([_view(model)[for_people].ravel(), _view(model)[for_households]])


def _stack(matrices: list[Contacts]) -> tuple[np.ndarray, np.ndarray]:
    mixing = np.zeros((len(matrices), len(matrices[0].own)), MIXING)
    for name in ("own", "seeking", "met"):
        mixing[name] = [getattr(matrix, name) for matrix in matrices]
    return mixing, np.array([np.empty((0, 0)) if m.dense is None else m.dense for m in matrices])
