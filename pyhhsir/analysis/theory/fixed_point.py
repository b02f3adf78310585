"""Solve the equations for the chance of an outbreak and for the final size."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import block_diag

# Newton's method gains at least a bit in each iteration, even exactly at the threshold.
_MOST_ITERATIONS = 200
_PLAIN_ITERATIONS = 3
_NEGLIGIBLE = 1e-12
_NUDGE = 1e-7
_GOOD_PROGRESS = 0.25


def largest_fixed_point(
    respond: Callable[[np.ndarray], np.ndarray], coupling: np.ndarray, start: np.ndarray
) -> np.ndarray:
    """Solve x = respond(coupling @ x) for the largest x, by (size, age), that is at most `start`.

    `respond` must be rising and concave, so that Newton's method falls steadily from above, and
    must treat each household size on its own.
    """

    def pressure(x: np.ndarray) -> np.ndarray:
        return (coupling @ x.ravel()).reshape(x.shape)

    x, jacobian, previous = start, None, np.inf
    for _ in range(_PLAIN_ITERATIONS):
        x = respond(pressure(x))
    for _ in range(_MOST_ITERATIONS):
        response = respond(pressure(x))
        if np.array_equal(x, response):
            break
        if jacobian is None:
            jacobian = np.eye(x.size) - _slopes(respond, pressure(x), response) @ coupling
        # A group at 0 stays there, however fast infection would spread in it.
        live = x.ravel() > 0
        step = np.zeros(x.size)
        step[live] = np.linalg.lstsq(jacobian[np.ix_(live, live)], (x - response).ravel()[live])[0]
        x, size = np.clip(x - step.reshape(x.shape), 0, 1), np.abs(step).max()
        if size < _NEGLIGIBLE:
            break
        # Slopes are dear, so they are kept for as long as they serve.
        if size > _GOOD_PROGRESS * previous:
            jacobian, size = None, np.inf
        previous = size
    return respond(pressure(np.where(x < 10 * _NEGLIGIBLE, 0, x)))


def _slopes(
    respond: Callable[[np.ndarray], np.ndarray], pressure: np.ndarray, response: np.ndarray
) -> np.ndarray:
    nudges = _NUDGE * (pressure + 1e-3 * (pressure.max() or 1))
    columns = [
        (respond(pressure + nudges * one_age) - response) / nudges[:, [age]]
        for age, one_age in enumerate(np.eye(pressure.shape[1]))
    ]
    return block_diag(*np.stack(columns, axis=-1))
