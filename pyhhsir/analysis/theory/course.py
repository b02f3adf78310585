"""Follow the ODE until its epidemic is over."""

from typing import NamedTuple

import numpy as np

from pyhhsir.analysis.theory.deterministic import expected_people
from pyhhsir.analysis.theory.threshold import occupied, recovery_rates
from pyhhsir.errors import SolverError
from pyhhsir.model.model import Model, arrays_of

# Times in units of the longest illness: close together early on, where the peak usually is.
ILLNESSES = np.expm1(np.linspace(0, np.log1p(200), 300))
OVER = 1e-9  # the share of all cases so far that may still be infected
_MOST_EXTENSIONS = 8


class Course(NamedTuple):
    """An epidemic in the whole population, as proportions."""

    prevalence: np.ndarray  # at each of ILLNESSES
    final_size: float
    still_infected: float


def whole_course(model: Model) -> Course:
    """Solve the ODE for as long as the epidemic takes."""
    people = arrays_of(model).population.sum()
    rates = recovery_rates(model)[occupied(model)]
    days = np.append(ILLNESSES, 2 * ILLNESSES[-1]) / rates.min()
    days[-1] += arrays_of(model).phases[-1].start
    for _ in range(_MOST_EXTENSIONS):
        susceptible, infected = (x.sum(axis=1) / people for x in expected_people(model, days))
        if infected[-1] <= OVER * max(1 - susceptible[-1], 0):
            return Course(infected[:-1], float(1 - susceptible[-1]), float(infected[-1]))
        days[-1] *= 10
    raise SolverError(
        f"The epidemic with transmission_rate {model.transmission_rate:g} is not over by day "
        f"{days[-1] / 10:g}. Check that the rates are per day."
    )
