"""Lay the entries of a table of cases out by period and group, and settle what each one counts."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd

from pyhhsir.data.cases import totals
from pyhhsir.data.cases.entries import Entries
from pyhhsir.data.cases.groups import group_entries
from pyhhsir.data.cases.periods import Periods, find_periods
from pyhhsir.data.cases.request import Request
from pyhhsir.data.cases.window import Window, find_window
from pyhhsir.data.tables.labelling import Wanted
from pyhhsir.data.tables.table import Table
from pyhhsir.errors import InputError
from pyhhsir.files import limits


@dataclasses.dataclass
class Counts:
    """Counts by (period, group), with NaN for a gap."""

    table: Table
    window: Window
    periods: Periods
    labels: pd.DataFrame
    values: np.ndarray
    starts: np.ndarray  # before those of the periods, where a count includes earlier ones
    listed: np.ndarray  # whether the result has a row for it

    @property
    def shown(self) -> np.ndarray:
        """Mark the periods that were asked for."""
        return self.window.holds(self.periods.times)

    def when(self, period: Any) -> str:
        """Name a period for a message."""
        return self.window.describe(self.periods.times[period])


def gather(entries: Entries, request: Request, wanted: Wanted) -> Counts:
    """Return the new cases, or the people ill, in each period and group."""
    table, clock = entries.table, entries.clock
    window = find_window(entries, request)
    times, firsts = np.unique(clock.times[window.read], return_index=True)
    spans = None if clock.spans is None else clock.spans[window.read][firsts]
    distinct = clock._replace(times=times, spans=spans)
    periods = find_periods(table.name, distinct, request, window.day_0)
    fills = request.absent == "zeros" or (request.line_list and request.absent is None)
    if np.isfinite(periods.ends - periods.starts).all():
        periods = periods.completed(window.since, window.until) if fills else periods.completed()

    slots = entries.spread(np.where(window.read, np.searchsorted(periods.times, clock.times), -1))
    grouping = group_entries(entries, slots, wanted, request.line_list)
    shape = len(periods.times), len(grouping.wholes)
    limits.require_within(table.name, shape[0] * shape[1], limits.TABLE_CELLS, "times by groups")
    slots = np.where((slots >= 0) & (grouping.parts >= 0), slots * shape[1] + grouping.parts, -1)
    read = slots >= 0
    if not (request.add_up or request.line_list):
        entries.refuse_repeats(slots)
    if not request.corrections:
        fix = "If it corrects earlier counts, give corrections=True."
        negative = read & (entries.counts < 0)
        table.refuse(negative, entries.columns, f"but a count cannot be negative. {fix}")

    # An empty cell is a gap, and so is any sum that it belongs to.
    empty_is_0 = request.absent in ("zeros", "next") and not request.cumulative
    cells = entries.counts[read]
    present = np.bincount(slots[read], minlength=shape[0] * shape[1]).reshape(shape) > 0
    known = np.bincount(slots[read], ~np.isnan(cells), present.size).reshape(shape) > 0
    parts = np.bincount(slots[read], np.nan_to_num(cells) if empty_is_0 else cells, present.size)
    parts = np.where(known, parts.reshape(shape), np.nan)
    needless = grouping.needless(known)
    if fills:
        parts = np.nan_to_num(pd.DataFrame(parts).ffill() if request.cumulative else parts)
    parts = np.where(needless, 0, parts)

    def pooled(by_part: np.ndarray) -> np.ndarray:
        result = np.zeros((shape[0], len(grouping.labels)))
        np.add.at(result.T, grouping.wholes, by_part.T)
        return result

    values = pooled(parts)
    starts = np.repeat(periods.starts[:, None], values.shape[1], axis=1)
    listed = (pooled(present) > 0) | fills
    counts = Counts(table, window, periods, grouping.labels, values, starts, listed)
    if request.absent == "next" and not request.cumulative:
        running = np.where(np.isnan(values), np.nan, pooled(np.nan_to_num(parts)).cumsum(axis=0))
        _difference(counts, running, periods.starts[0])
    elif request.cumulative:
        day_0 = np.inf if window.day_0 is None else window.day_0
        _difference(counts, values.copy(), min(day_0, periods.starts[0]))
        _leave_out_backlogs(counts)
    if request.cumulative or request.corrections:
        _correct(counts)
    if request.observed != "prevalence":
        _tell_of_doubts(counts, entries, request, ~(present | needless | fills))
    _leave_out_open_periods(counts)
    if np.isnan(counts.values[counts.shown]).all():
        raise InputError(f"{table.name} has no count that can be used. {' '.join(table.notes)}")
    return counts


def _difference(counts: Counts, running: np.ndarray, earliest: float) -> None:
    """Let each count be the rise since the last known total, and its period reach back to that."""
    for group, column in enumerate(running.T):
        known = np.flatnonzero(~np.isnan(column))
        if len(known):
            counts.values[known, group] = np.diff(column[known], prepend=0)
            counts.starts[known, group] = np.append(earliest, counts.periods.ends[known[:-1]])
            # What lies between two totals is counted, and so is no gap.
            counts.listed[: known[-1], group] = ~np.isnan(column[: known[-1]])


def _leave_out_backlogs(counts: Counts) -> None:
    backlog, when = 0.0, ""
    for group, column in enumerate(counts.values.T):
        known = np.flatnonzero(~np.isnan(column))
        lengths = counts.periods.ends[known] - counts.starts[known, group]
        if totals.holds_earlier_cases(column[known], lengths):
            if counts.shown[known[0]]:
                backlog, when = backlog + column[known[0]], counts.when(known[0])
            column[known[0]] = np.nan
    if backlog:
        counts.table.tell(
            f"{counts.table.name}: the first total, {backlog:,.10g} on {when}, seems to hold cases "
            "from before its period, and is read as a gap."
        )


def _correct(counts: Counts) -> None:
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
            column[known] = np.diff(totals.lowered(column[known].cumsum()), prepend=0)


def _tell_of_doubts(counts: Counts, entries: Entries, request: Request, absent: np.ndarray) -> None:
    table = counts.table
    absent = absent.any(axis=1) & counts.shown
    if absent.any() and request.absent is None and not request.cumulative:
        table.tell(
            f"{table.name} has no row, for some group or for all, at {absent.sum():,} of "
            f"{counts.shown.sum():,} times, the first being {counts.when(absent.argmax())}. They "
            'are read as gaps, of which nothing is known. Give absent="zeros" if there were no '
            'cases, absent="next" if the next count includes them, or absent="gaps" to confirm.'
        )
    names = [table.header[c] for c in entries.columns] + [table.cells[0, c] for c in table.chosen]
    unsaid = request.cumulative is None and not request.line_list
    if unsaid and totals.look_cumulative(counts.values[counts.shown], names):
        table.tell(
            f"{table.name}: the counts look like running totals, but are read as they stand. "
            "Give cumulative=True to take their differences, or cumulative=False to confirm."
        )


def _leave_out_open_periods(counts: Counts) -> None:
    periods = counts.periods
    is_open = ~np.isfinite(periods.ends - periods.starts) & periods.settled & counts.shown
    if is_open.any():
        counts.listed[is_open], counts.values[is_open] = False, np.nan
        counts.table.tell(
            f"{counts.table.name}: the periods differ in length, so each is taken to adjoin the "
            f"next. The count of {counts.when(is_open.argmax())} is left out, since nothing shows "
            "how long its period is. If they are all as long, give that as interval."
        )
