"""The spans of time in which an engine's rates are constant."""

import numpy as np

from pyhhsir.model.arrays import Arrays
from pyhhsir.model.timeline import Timeline
from pyhhsir.model.vaccination import Coverage

_ROUNDING = 1e-9  # in steps


def phases_of(arrays: Arrays, dt: float | None) -> Timeline:
    """Return the model's timeline, cut also wherever the pace of vaccination changes.

    With `dt`, a step inside which anything changes becomes a phase of its own, with the means of
    the values over that step.
    """
    timeline = arrays.timeline
    days = np.union1d(timeline.starts, arrays.coverage.days)
    if dt is None:
        return Timeline(days, *_in_force(timeline, days))
    steps = _in_steps(days, dt)
    firsts = np.union1d(np.floor(steps), np.ceil(steps))
    stepped = timeline._replace(starts=_in_steps(timeline.starts, dt))
    values = _in_force(stepped, firsts)

    # Each change adds its size to its step, in proportion to the part of the step that follows it.
    inside = np.flatnonzero(stepped.starts % 1)
    phases = np.searchsorted(firsts, np.floor(stepped.starts[inside]))
    following = 1 - stepped.starts[inside] % 1
    for means, exact in zip(values, timeline[1:], strict=True):
        np.add.at(means, phases, ((exact[inside] - exact[inside - 1]).T * following).T)
    return Timeline(firsts * dt, *(np.maximum(means, 0) for means in values))


def coverage_of(arrays: Arrays, dt: float | None) -> Coverage:
    """Return the coverage, with days that are a step's start but for rounding put exactly there."""
    coverage = arrays.coverage
    return coverage if dt is None else coverage._replace(days=_in_steps(coverage.days, dt) * dt)


def _in_steps(days: np.ndarray, dt: float) -> np.ndarray:
    steps = days / dt
    nearest = np.rint(steps)
    return np.where(abs(steps - nearest) <= _ROUNDING + 1e-12 * nearest, nearest, steps)


def _in_force(timeline: Timeline, times: np.ndarray) -> list[np.ndarray]:
    positions = np.searchsorted(timeline.starts, times, side="right") - 1
    return [values[positions] for values in timeline[1:]]
