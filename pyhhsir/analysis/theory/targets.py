"""Find the transmission rate that gives a wanted R0 or final size."""

import numpy as np
from scipy.optimize import brentq

from pyhhsir.analysis.theory import threshold
from pyhhsir.analysis.theory.course import whole_course
from pyhhsir.analysis.theory.deterministic import expected_people
from pyhhsir.errors import InputError
from pyhhsir.model.model import Model, arrays_of, require_model
from pyhhsir.model.scalars import number

_HIGHEST_RATE = 1e3


def transmission_rate_for(
    model: Model,
    *,
    r0: float | None = None,
    final_size: float | None = None,
    days: float | None = None,
) -> float:
    """Return the α that gives a model an R0, or a final size in its ODE.

    Args:
        model: The model. Its later changes stay as they are.
        r0: The next-generation R0 on day 0.
        final_size: The proportion ever infected, the first cases included.
        days: Measure the final size on this day. By default, once the epidemic is over.
    """
    require_model(model)
    if (r0 is None) == (final_size is None):
        raise InputError("Give either r0 or final_size, and not both.")
    if r0 is not None:
        if arrays_of(model.replace(transmission_rate=0.0)).phase_on(0).transmission_rate:
            raise InputError("A change on day 0 overrides transmission_rate. Remove that change.")
        per_unit_rate = threshold.r0(model.replace(transmission_rate=1.0))
        if per_unit_rate == 0:
            raise InputError(
                "R0 is 0 at every transmission rate: the model has no public contact, or a change "
                "on day 0 sets the rate to 0. Check policy and public_contacts."
            )
        return number("r0", r0) / per_unit_rate
    span = None if days is None else number("days", days, positive=True)
    return _rate_for_final_size(model, number("final_size", final_size), span)


def _rate_for_final_size(model: Model, target: float, days: float | None) -> float:
    def size_at(rate: float) -> float:
        return _final_size(model.replace(transmission_rate=rate), days)

    least = size_at(0.0)
    if not least <= target < 1:
        raise InputError(
            f"final_size is {target:g}, but must be a proportion below 1 and at least {least:.3g}, "
            "which is infected even with no transmission."
        )
    low, high = 0.0, 0.25
    while (reached := size_at(high)) < target:
        if high > _HIGHEST_RATE:
            raise InputError(
                f"final_size is {target:g}, but no transmission rate infects more than "
                f"{reached:.3g}. Check that somebody is infected on day 0, and that policy lets "
                "the infection reach enough groups."
            )
        low, high = high, 2 * high
    return float(brentq(lambda rate: size_at(rate) - target, low, high, xtol=1e-14, rtol=1e-10))


def _final_size(model: Model, days: float | None) -> float:
    if days is None:
        return whole_course(model).final_size
    susceptible, _ = expected_people(model, np.array([0, days]))
    return float(1 - susceptible[-1].sum() / arrays_of(model).population.sum())
