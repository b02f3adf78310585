"""The distribution of the number infected in one home, by Ball's recursion."""

import decimal
import functools
import math
from decimal import Decimal

import numpy as np

# The recursion subtracts nearly equal numbers. In floating point it fails for homes of about 15.
_DIGITS = 140
LEAST_CHANCE = 1e-100  # what those digits can still tell from 0


def final_size_distribution(
    susceptibles: int, community_risk: float, pair_risk: float, shape: float, dilution: float = 1.0
) -> np.ndarray:
    """Return the chances that 0, 1, ... of a home's susceptibles are infected.

    Both risks are below 1. `dilution` multiplies the rate that gives `pair_risk`, and `shape` is
    that of the infectious period.
    """
    with decimal.localcontext(decimal.Context(prec=_DIGITS)):
        escape = 1 - Decimal(community_risk)
        chances: list[Decimal] = []
        for infected in range(susceptibles + 1):
            left = susceptibles - infected
            spared = _spared(pair_risk, shape, dilution, left)
            # Of all ways in which a given `left` people escape, take out those in which more do.
            chance = math.comb(susceptibles, left) * escape**left
            for fewer, known in enumerate(chances):
                chance = (chance - math.comb(susceptibles - fewer, left) * known) * spared
            chances.append(chance)
    return np.maximum(np.array(chances, float), LEAST_CHANCE)


@functools.lru_cache(maxsize=4096)
def _spared(pair_risk: float, shape: float, dilution: float, people: int) -> Decimal:
    """Return the chance that a case infects none of some housemates."""
    contacts = _contacts(pair_risk, shape) * Decimal(dilution) * people
    if shape == math.inf:
        return (-contacts).exp()
    return (1 + contacts / Decimal(shape)) ** -Decimal(shape)


@functools.lru_cache(maxsize=1)
def _contacts(pair_risk: float, shape: float) -> Decimal:
    exponent = Decimal(-math.log1p(-pair_risk))
    if shape == math.inf:
        return exponent
    return Decimal(shape) * ((exponent / Decimal(shape)).exp() - 1)
