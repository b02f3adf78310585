"""Exact quantiles of binomials with a large mean, in vector lanes.

The Cornish-Fisher expansion turns a normal into a number whose whole part is the count. Only where
that lies within its error of a whole number, which is rare, are the probabilities added up. The
idea is from Beentjes and Giles's binoinv.

A `normal` has mean zero and the binomial's variance, and a `chance` is at most a half.
"""

import math
from typing import Any

from pyhhsir.engines.machinery.compiling import inlined
from pyhhsir.engines.machinery.lanes import absolute, floor, maximum, minimum, multiply_add

# No normal of the streams lies this many deviations out, and no count but with a chance of 1e-20.
_FAR = 10.0


@inlined
def _count(value: Any, trials: Any) -> Any:
    return minimum(maximum(floor(value), 0.0), trials)


@inlined
def bracket(trials: Any, chance: Any, normal: Any) -> Any:
    """Return two counts that enclose the quantile, for a variance of 4 or more."""
    mean, spread, skew = trials * chance, chance * (1.0 - chance), multiply_add(chance, -2.0, 1.0)
    inverse = 1.0 / (trials * spread)
    square = normal * normal * inverse
    first = multiply_add(skew, multiply_add(square, 1 / 6, -1 / 6), 0.5)
    second = multiply_add(
        square, multiply_add(spread, -1 / 36, -1 / 72), multiply_add(spread, 7 / 36, -1 / 36)
    )
    third = multiply_add(multiply_add(square, 3 / 1620, 7 / 1620), square, -16 / 1620)
    small = multiply_add(second, normal, third * (skew * (spread + 2.0)))
    estimate = multiply_add(small, inverse, first) + (mean + normal)
    # This has the form of the next term, and is a fifth above the largest error found on a grid.
    error = multiply_add(square * square, 0.005, 0.025) * (absolute(normal) + 1.0)
    error = error * (inverse * inverse)
    return _count(estimate - error, trials), _count(estimate + error, trials)


@inlined
def summed(trials: float, chance: float, normal: float) -> float:
    """Return one quantile from the probabilities, which takes time in proportion to √variance."""
    mean, odds = trials * chance, chance / (1 - chance)
    deviation = math.sqrt(mean * (1 - chance))
    least = max(float(math.floor(mean - _FAR * deviation)), 0.0)
    most = min(mean + _FAR * (deviation + 2), trials)
    count, term, total = least, 1.0, 1.0
    while count < most:
        term *= odds * (trials - count) / (count + 1)
        count, total = count + 1, total + term
    wanted = total * 0.5 * math.erfc(-normal / (deviation * math.sqrt(2.0)))
    count, term, total = least, 1.0, 1.0
    while count < most and total < wanted:
        term *= odds * (trials - count) / (count + 1)
        count, total = count + 1, total + term
    return count
