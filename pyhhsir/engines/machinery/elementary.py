"""Logarithms and exponentials of lanes, on which the C library's do not work."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from pyhhsir.engines.machinery.compiling import inlined
from pyhhsir.engines.machinery.lanes import multiply_add, reinterpret

ONE = int(np.float64(1).view(np.uint64))
LOG_2 = math.log(2.0)

_ROOT_HALF = int(np.sqrt(0.5).view(np.uint64))
_TWO_TO_52 = int(np.float64(2**52).view(np.uint64))
_MANTISSA = 2**52 - 1
# Adding this rounds to a whole number, and leaves that number's exponent field in the lowest bits.
_ROUNDER = 1.5 * 2**52 + 1023


def economised(taylor: Callable[[int], float], span: tuple[float, float], terms: int) -> Any:
    """Return the coefficients, highest first, of a short polynomial as good as a Taylor series."""
    polynomials = np.polynomial
    long = polynomials.Polynomial([taylor(n) for n in range(2 * terms)])
    short = long.convert(span, polynomials.Chebyshev).truncate(terms)
    return tuple(short.convert(kind=polynomials.Polynomial).coef[::-1].tolist())


# Enough terms for errors below 1e-15.
_ATANH = economised(lambda n: 2 / (2 * n + 1), (0, (3 - math.sqrt(8)) ** 2), 7)
_EXP = economised(lambda n: 1 / math.factorial(n), (-LOG_2 / 2, LOG_2 / 2), 12)
_EXPM1 = economised(lambda n: 1 / math.factorial(n + 1), (-LOG_2, LOG_2), 14)


@inlined
def series(x: Any, coefficients: tuple[float, ...]) -> Any:
    """Return a polynomial, whose highest coefficient comes first."""
    total = multiply_add(x, coefficients[0], coefficients[1])
    for n in range(2, len(coefficients)):
        total = multiply_add(total, x, coefficients[n])
    return total


@inlined
def _in_pairs(x: Any, coefficients: tuple[float, ...]) -> Any:
    """Return a `series` of an even number of terms, in a chain of operations half as long."""
    square, total = x * x, multiply_add(x, coefficients[0], coefficients[1])
    for n in range(2, len(coefficients), 2):
        total = multiply_add(total, square, multiply_add(x, coefficients[n], coefficients[n + 1]))
    return total


@inlined
def log(x: Any) -> Any:
    """Return the logarithm of positive numbers."""
    # Write x as 2^exponent × mantissa, with the mantissa between √½ and √2.
    shifted = reinterpret(x) + (ONE - _ROOT_HALF)
    exponent = reinterpret((shifted >> 52) | _TWO_TO_52) - (2.0**52 + 1023)
    mantissa = reinterpret((shifted & _MANTISSA) + _ROOT_HALF)
    z = (mantissa - 1.0) / (mantissa + 1.0)
    return multiply_add(z, series(z * z, _ATANH), exponent * LOG_2)


@inlined
def log1p(x: Any, inverse: Any) -> Any:
    """Return log(1 + x) even for a tiny x, given roughly the `inverse` of 1 + x."""
    rounded = 1.0 + x
    return multiply_add(x - (rounded - 1.0), inverse, log(rounded))


@inlined
def exp(x: Any) -> Any:
    """Return the exponential of numbers within ±700."""
    shifted = multiply_add(x, 1 / LOG_2, _ROUNDER)
    rest = multiply_add(shifted - _ROUNDER, -LOG_2, x)
    return _in_pairs(rest, _EXP) * reinterpret(reinterpret(shifted) << 52)


@inlined
def expm1(x: Any) -> Any:
    """Return exp(x) - 1 for numbers within ±log 2."""
    return x * _in_pairs(x, _EXPM1)
