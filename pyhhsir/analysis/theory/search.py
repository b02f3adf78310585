"""Find the rate at which a rising quantity meets a target."""

import functools
from collections.abc import Callable

from scipy.optimize import brentq

from pyhhsir.errors import InputError

_GROWTH = 4
_MOST_TRIES = 8


def rate_that_gives(
    quantity: Callable[[float], float], target: float, first_try: float, refusal: str
) -> float:
    """Return the rate. The quantity must be at most the target at rate 0.

    `refusal` is the message if no rate is high enough, with a field for what was `reached`.
    """
    quantity = functools.cache(quantity)
    low, high = 0.0, first_try
    for _ in range(_MOST_TRIES):
        if quantity(high) >= target:
            return float(brentq(lambda x: quantity(x) - target, low, high, xtol=1e-14, rtol=1e-10))
        low, high = high, _GROWTH * high
    raise InputError(refusal.format(reached=quantity(low)))
