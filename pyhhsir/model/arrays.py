"""A model as plain arrays: the one view of its inside that other layers use."""

import dataclasses
import functools
from collections.abc import Mapping

import numpy as np

from pyhhsir.model import contacts
from pyhhsir.model.alignment import Axes
from pyhhsir.model.compositions import Homes
from pyhhsir.model.series import Series
from pyhhsir.model.timeline import Phase, Timeline
from pyhhsir.model.vaccination import Coverage


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class Arrays:
    """Every parameter, checked and filled in. The arrays are read-only."""

    axes: Axes  # household size, then age
    given: frozenset[str]  # the arguments that were given, and not derived
    timeline: Timeline
    change_days: tuple[float, ...]  # in the order of the model's changes
    series: Mapping[str, Series]  # by the name of the parameter that follows one
    coverage: Coverage
    homes: Homes | None  # None unless the model has housemates
    household_size_exponent: float
    household_mixing: str
    scale_by_activity: bool
    matrices: Mapping[str, np.ndarray]  # the contact matrices that were given

    # By (household size, age).
    population: np.ndarray
    infected: np.ndarray
    activity: np.ndarray
    recovery_rate: np.ndarray
    public_assortativity: np.ndarray
    household_assortativity: np.ndarray
    policy: np.ndarray
    households_by_group: np.ndarray
    latent_rate: np.ndarray  # zeros without a latent stage
    exposed: np.ndarray
    immune: np.ndarray
    waning_rate: np.ndarray
    susceptibility: np.ndarray
    infectivity: np.ndarray
    importation_rate: np.ndarray
    vaccine_efficacy: np.ndarray

    # By household size.
    size: np.ndarray  # the mean number of members
    households: np.ndarray
    infected_households: np.ndarray
    exposed_households: np.ndarray  # one for each exposed person, while there are any to spare
    household_recovery_rate: np.ndarray

    def __getitem__(self, name: str) -> np.ndarray:
        values: np.ndarray = getattr(self, name)
        return values

    @property
    def housemates(self) -> bool:
        """Whether every person lives in one home, in place of the paper's classes of households."""
        return self.homes is not None

    @property
    def has_latency(self) -> bool:
        """Whether infection leads to a stage that is not yet infectious."""
        return "latent_rate" in self.given

    @property
    def has_waning(self) -> bool:
        """Whether anybody loses immunity."""
        return bool(self.waning_rate[self.population > 0].any())

    @property
    def has_imports(self) -> bool:
        """Whether anybody can be infected from outside."""
        return bool(self.importation_rate[self.population > 0].any())

    @property
    def has_doses(self) -> bool:
        """Whether anybody is vaccinated."""
        return bool(self.coverage.shares.any())

    @functools.cached_property
    def phases(self) -> tuple[Phase, ...]:
        """The spans of the timeline, one by one."""
        return tuple(map(self.timeline.phase, range(len(self.timeline.starts))))

    def phase_on(self, day: float) -> Phase:
        """Return the phase that is in force on a day."""
        return self.timeline.phase(int(np.searchsorted(self.timeline.starts, day, "right")) - 1)

    def public_contacts(self, phase: Phase) -> contacts.Contacts:
        """Return the public matrix under a phase's policy."""
        given = self.matrices.get("public_contacts")
        unrestricted = contacts.public_contacts(vars(self), given, self.scale_by_activity)
        return unrestricted.scaled(phase.policy.ravel(), phase.policy.ravel())

    def home_contacts(self) -> contacts.Contacts:
        """Return the paper's household matrix."""
        given = self.matrices.get("household_contacts")
        return contacts.household_contacts(vars(self), given, self.household_mixing)
