"""SciPy's LSODA, on which the ODEs of both kinds of household fall back."""

from typing import Any

import numpy as np
from scipy.integrate import odeint

from pyhhsir.errors import SolverError


def by_lsoda(
    drift: Any,
    state: np.ndarray,
    days: np.ndarray,
    origin: float = 0.0,
    **options: Any,
) -> np.ndarray:
    """Return the state on each of the days, or raise. The drift's clock counts from `origin`."""
    path, details = odeint(drift, state, days - origin, full_output=True, **options)
    if "successful" not in details["message"] or not np.isfinite(path).all():
        raise SolverError(
            f"The ODE could not be solved between day {days[0]:g} and day {days[-1]:g}: "
            f"{details['message']} Check that the rates are per day, or raise rtol."
        )
    return path
