"""Follow the ODE until its epidemic is over."""

from typing import NamedTuple

import numpy as np

from pyhhsir.analysis.theory.conditions import recovery_rates
from pyhhsir.analysis.theory.deterministic import expected_counts
from pyhhsir.analysis.theory.threshold import occupied
from pyhhsir.errors import InputError, SolverError
from pyhhsir.model.model import Model, arrays_of

# Times in units of the longest illness: close together early on, where the peak usually is.
ILLNESSES = np.expm1(np.linspace(0, np.log1p(200), 300))
OVER = 1e-9  # the share of all cases so far that may still be infected
_MOST_EXTENSIONS = 8


class Course(NamedTuple):
    """An epidemic in the whole population, as proportions."""

    prevalence: np.ndarray  # at each of the times asked for
    final_size: float
    still_infected: float
    infections: np.ndarray  # (K,) in people


def whole_course(model: Model, illnesses: np.ndarray = ILLNESSES) -> Course:
    """Solve the ODE for as long as the epidemic takes, and at least twice `illnesses`."""
    require_an_end(model)
    arrays = arrays_of(model)
    people = arrays.population.sum()
    days = np.append(illnesses, 2 * illnesses[-1]) / recovery_rates(model)[occupied(model)].min()
    days[-1] += arrays.timeline.starts[-1]
    for _ in range(_MOST_EXTENSIONS):
        counts = expected_counts(model, days)
        shares = {name: values.sum(axis=1) / people for name, values in counts.items()}
        size = float(shares["infections"][-1])
        left = float(sum(shares[stage][-1] for stage in "ei" if stage in shares))
        if left <= OVER * max(size, 0):
            return Course(shares["i"][:-1], size, left, counts["infections"][-1])
        days[-1] *= 10
    raise SolverError(
        f"The epidemic with transmission_rate {model.transmission_rate:g} is not over by day "
        f"{days[-1] / 10:g}. Check that the rates are per day."
    )


def require_an_end(model: Model) -> None:
    """Refuse a model whose epidemic can go on for ever."""
    arrays = arrays_of(model)
    for name, present, cause in (
        ("waning_rate", arrays.has_waning, "people become susceptible again"),
        ("importation_rate", arrays.has_imports, "cases keep arriving"),
    ):
        if present:
            raise InputError(
                f"With {name}, {cause}, so the epidemic has no end and no final size. Count the "
                f"infections up to a day of your choice, or set {name}=None."
            )
