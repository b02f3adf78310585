"""Counts that hold more than their own period: running totals, corrections and late reports."""

import re
from collections.abc import Iterable

import numpy as np

from pyhhsir.data.tables.cells import words

_RUNNING = re.compile(r"\b(cum(ul\w*|sum)?|kumul\w*|running total|to date|ac+umul\w*)\b")
_FEWEST_THAT_ONLY_RISE = 7
_COMPARED_RISES = 3


def lowered(totals: np.ndarray) -> np.ndarray:
    """Lower each running total to the least of those that follow it, so that none falls."""
    return np.maximum(np.minimum.accumulate(totals[::-1])[::-1], 0)


def holds_earlier_cases(counts: np.ndarray, lengths: np.ndarray) -> bool:
    """Tell whether a first running total is too large, beside the next rises, for its period."""
    if len(counts) < 2:
        return False
    most = (counts / lengths)[1 : 1 + _COMPARED_RISES].max() * lengths[0]
    return bool(counts[0] > most + 3 * np.sqrt(most + 1))


def look_cumulative(counts: np.ndarray, names: Iterable[object]) -> bool:
    """Tell whether counts by (time, group) seem to be running totals, by their name or shape."""
    steps = np.diff(counts[~np.isnan(counts).all(axis=1)], axis=0)
    rises, falls = (np.nansum(np.maximum(sign * steps, 0), axis=1) for sign in (1, -1))
    if any(_RUNNING.search(" ".join(words(name))) for name in names):
        return bool(falls.sum() <= rises.sum() / 2)
    if len(rises) < 3 or not rises.any():
        return False
    levels_off = rises[-max(len(rises) // 10, 2) :].max() < rises.max() / 2
    if not falls.any():
        return bool(levels_off or len(rises) >= _FEWEST_THAT_ONLY_RISE)
    # New cases rise too while an epidemic grows, but they fall again once they level off.
    return bool(levels_off and falls.sum() < 0.05 * rises.sum() and (falls > 0).mean() <= 0.2)
