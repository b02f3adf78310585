"""Reweight homes as little as can be, so that they meet both margins.

A home's weight is multiplied by a factor for its size, and by a factor for each member's age. Of
all weights that meet the margins, these are nearest to the first in relative entropy.
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

_MOST_STEPS = 200
_TOLERANCE = 1e-9
_LONGEST_STEP = 2.0


def rake(
    homes: Sequence[tuple[np.ndarray, np.ndarray]], counts: np.ndarray, people: np.ndarray
) -> list[np.ndarray]:
    """Return the number of each of `homes`, which holds (members, weights) for each size.

    `counts` has the homes of each size, and `people` the people of each age.
    """
    shares, wanted = counts / people.sum(), people / people.sum()
    parts = [(members.astype(float), np.log(weights)) for members, weights in homes]

    def weigh(factors: np.ndarray) -> tuple[float, list[np.ndarray]]:
        """Return the convex function whose minimum meets the margins, and the weights."""
        logs = [log + members @ factors for members, log in parts]
        totals = [special.logsumexp(log) for log in logs]
        weights = [np.exp(log - total) for log, total in zip(logs, totals, strict=True)]
        return shares @ totals - wanted @ factors, weights

    factors = np.zeros(len(people))
    value, weights = weigh(factors)
    for _ in range(_MOST_STEPS):
        # Raising all factors alike changes nothing, so the curvature needs a floor.
        slope, curvature = -wanted, 1e-12 * np.eye(len(people))
        for share, (members, _), weight in zip(shares, parts, weights, strict=True):
            mean = weight @ members
            slope = slope + share * mean
            curvature += share * ((members.T * weight) @ members - np.outer(mean, mean))
        if abs(slope).max() < _TOLERANCE:
            break
        step = np.linalg.solve(curvature, -slope)
        step *= min(1, _LONGEST_STEP / abs(step).max())
        while (trial := weigh(factors + step))[0] > value + 1e-13:
            step /= 2
        factors, (value, weights) = factors + step, trial
    return [count * weight for count, weight in zip(counts, weights, strict=True)]
