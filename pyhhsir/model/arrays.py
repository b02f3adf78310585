"""A model as plain arrays: the one view of its inside that other layers use."""

import dataclasses
from collections.abc import Mapping

import numpy as np

from pyhhsir.model import contacts
from pyhhsir.model.alignment import Axes
from pyhhsir.model.changes import Phase


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class Arrays:
    """Every parameter, checked and filled in. The arrays are read-only."""

    axes: Axes  # household size, then age
    given: frozenset[str]  # the arguments that were given, and not derived
    phases: tuple[Phase, ...]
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

    # By household size.
    size: np.ndarray  # the mean number of members
    households: np.ndarray
    infected_households: np.ndarray
    household_recovery_rate: np.ndarray

    def __getitem__(self, name: str) -> np.ndarray:
        values: np.ndarray = getattr(self, name)
        return values

    def phase_on(self, day: float) -> Phase:
        """Return the phase that is in force on a day."""
        return next(phase for phase in reversed(self.phases) if phase.start <= day)

    def public_contacts(self, phase: Phase) -> contacts.Contacts:
        """Return the public matrix under a phase's policy."""
        given = self.matrices.get("public_contacts")
        unrestricted = contacts.public_contacts(vars(self), given, self.scale_by_activity)
        return unrestricted.scaled(phase.policy.ravel(), phase.policy.ravel())

    def home_contacts(self) -> contacts.Contacts:
        """Return the paper's household matrix."""
        given = self.matrices.get("household_contacts")
        return contacts.household_contacts(vars(self), given, self.household_mixing)
