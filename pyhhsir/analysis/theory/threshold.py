"""The epidemic threshold, from the model linearised where nobody is infected.

Spread at home drops out there, since its rate is a product of two small numbers: the infected
people and the infected households. So only the public matrix appears.
"""

import numpy as np

from pyhhsir.errors import InputError, require_choice
from pyhhsir.model.labels import describe_cell
from pyhhsir.model.model import Model, arrays_of
from pyhhsir.model.scalars import number

FORMULAS = ("next-generation", "paper")


def r0(model: Model, formula: str = "next-generation", *, day: float = 0.0) -> float:
    """Return the basic reproduction number. It leaves out spread at home.

    Args:
        model: The model.
        formula: "next-generation" is the spectral radius of α Cp diag(1/β); an outbreak can grow
            exactly when it exceeds 1. "paper" is the formula that Yaqine and Fuchs print, which
            is not a threshold.
        day: Use the policy and transmission rate that are in force on this day.
    """
    transmission = transmission_matrix(model, day)
    return float(spectral_radius(threshold_matrix(transmission, recovery_rates(model), formula)))


def growth_rate(model: Model, *, day: float = 0.0) -> float:
    """Return the exponential growth rate, per day, of an outbreak that is still small."""
    jacobian = transmission_matrix(model, day) - np.diag(arrays_of(model).recovery_rate.ravel())
    present = occupied(model)
    return float(np.linalg.eigvals(jacobian[np.ix_(present, present)]).real.max())


def threshold_matrix(transmission: np.ndarray, recovery: np.ndarray, formula: str) -> np.ndarray:
    """Return the matrix whose spectral radius is R0, for α Cp or for a stack of them."""
    require_choice("formula", formula, FORMULAS)
    if formula == "next-generation":
        return transmission / recovery
    event_rates = recovery + transmission.sum(axis=-1)
    return transmission * (1 + np.eye(len(recovery))) / event_rates[..., None]


def spectral_radius(matrices: np.ndarray) -> np.ndarray:
    """Return the largest modulus of the eigenvalues of a matrix, or of each in a stack."""
    return np.abs(np.linalg.eigvals(matrices)).max(axis=-1)


def transmission_matrix(model: Model, day: float) -> np.ndarray:
    """Return α Cp as K × K. The rows and columns of empty groups are zero."""
    phase = arrays_of(model).phase_on(number("day", day))
    return phase.transmission_rate * arrays_of(model).public_contacts(phase).matrix()


def occupied(model: Model) -> np.ndarray:
    """Tell which of the K groups have people."""
    return arrays_of(model).population.ravel() > 0


def recovery_rates(model: Model) -> np.ndarray:
    """Return β for dividing by: it is 1 in empty groups, and must be positive in the others."""
    rates = np.where(arrays_of(model).population > 0, arrays_of(model).recovery_rate, 1.0)
    if not rates.all():
        group = describe_cell(arrays_of(model).axes, np.argwhere(rates == 0)[0])
        raise InputError(
            f"recovery_rate is 0 for {group}, whose cases never end, so there is no finite "
            "reproduction number. Give a rate above 0, or use growth_rate."
        )
    return rates.ravel()
