"""Counts that hold more than their own period: running totals, corrections and late reports."""

import re
from collections.abc import Iterable

import numpy as np

from pyhhsir.data.cases.counts import Counts
from pyhhsir.data.tables.cells import words

_RUNNING = re.compile(r"\b(cum(ul\w*|sum)?|kumul\w*|running total|to date|ac+umul\w*)\b")
_FEWEST_THAT_ONLY_RISE = 7
_COMPARED_RISES = 3


def difference(counts: Counts, running: np.ndarray, earliest: float) -> None:
    """Let each count be the rise since the last known total, and its period reach back to that."""
    for group, column in enumerate(running.T):
        known = np.flatnonzero(~np.isnan(column))
        if len(known):
            counts.values[known, group] = np.diff(column[known], prepend=0)
            counts.starts[known, group] = np.append(earliest, counts.periods.ends[known[:-1]])
            # What lies between two totals is counted, and so is no gap.
            counts.listed[: known[-1], group] = ~np.isnan(column[: known[-1]])


def leave_out_backlogs(counts: Counts) -> None:
    """Make a gap of each first running total that holds cases from before its period."""
    backlog, when = 0.0, ""
    for group, column in enumerate(counts.values.T):
        known = np.flatnonzero(~np.isnan(column))
        lengths = counts.periods.ends[known] - counts.starts[known, group]
        if _holds_earlier_cases(column[known], lengths):
            if counts.shown[known[0]]:
                backlog, when = backlog + column[known[0]], counts.when(known[0])
            column[known[0]] = np.nan
    if backlog:
        counts.table.tell(
            f"{counts.table.name}: the first total, {backlog:,.10g} on {when}, seems to hold cases "
            "from before its period, and is read as a gap."
        )


def correct(counts: Counts) -> None:
    """Take each negative count off the counts before it, the latest first."""
    falls = (counts.values < 0) & counts.shown[:, None]
    if falls.any():
        counts.table.tell(
            f"{counts.table.name} has {falls.sum():,} downward correction(s), of "
            f"{-counts.values[falls].sum():,.10g} cases in all, the first on "
            f"{counts.when(falls.any(axis=1).argmax())}. They are taken off the counts just before."
        )
    for column in counts.values.T:
        if (column < 0).any():
            known = ~np.isnan(column)
            column[known] = np.diff(_lowered(column[known].cumsum()), prepend=0)


def _lowered(totals: np.ndarray) -> np.ndarray:
    """Lower each running total to the least of those that follow it, so that none falls."""
    return np.maximum(np.minimum.accumulate(totals[::-1])[::-1], 0)


def _holds_earlier_cases(counts: np.ndarray, lengths: np.ndarray) -> bool:
    """Tell whether a first running total is too large, beside the next rises, for its period."""
    if len(counts) < 2:
        return False
    most = (counts / lengths)[1 : 1 + _COMPARED_RISES].max() * lengths[0]
    return bool(counts[0] > most + 3 * np.sqrt(most + 1))


def look_cumulative(counts: np.ndarray, names: Iterable[object]) -> bool:
    """Tell whether counts by (time, group) seem to be running totals, by their name or shape."""
    steps = np.diff(counts[~np.isnan(counts).all(axis=1)], axis=0)
    rises, falls = (np.nansum(np.maximum(sign * steps, 0), axis=1) for sign in (1, -1))
    text = " ".join(word for name in names for word in words(name))
    if _RUNNING.search(text):
        return bool(falls.sum() <= rises.sum() / 2)
    if len(rises) < 3 or not rises.any():
        return False
    levels_off = rises[-max(len(rises) // 10, 2) :].max() < rises.max() / 2
    if not falls.any():
        return bool(levels_off or "total" in text or len(rises) >= _FEWEST_THAT_ONLY_RISE)
    # New cases rise too while an epidemic grows, but they fall again once they level off.
    return bool(levels_off and falls.sum() < 0.05 * rises.sum() and (falls > 0).mean() <= 0.2)
