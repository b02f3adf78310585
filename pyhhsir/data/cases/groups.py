"""Match the groups of a table of cases to those that were asked for."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pyhhsir.data.cases.columns import UNKNOWN
from pyhhsir.data.cases.entries import Entries
from pyhhsir.data.tables.bands import Groups, as_ranges, parse_band
from pyhhsir.data.tables.cells import spelled
from pyhhsir.data.tables.labelling import (
    ARGUMENTS,
    EVERYBODY,
    Placed,
    Wanted,
    place,
    require_partition,
)
from pyhhsir.data.tables.margins import subtotal_marks
from pyhhsir.data.tables.table import Table
from pyhhsir.errors import InputError, listing, suggestion
from pyhhsir.model.labels import AGE, Axis, Label, label_key


class Grouping(NamedTuple):
    """The table's own groups, which are parts of the groups that are handed over."""

    parts: np.ndarray  # for each count, its own group, or -1 if it is a subtotal
    wholes: np.ndarray  # for each of those groups, its row in `labels`
    optional: np.ndarray  # which of them need no row where they have no case
    labels: pd.DataFrame  # a column for each dimension that the table has


def group_entries(entries: Entries, slots: np.ndarray, wanted: Wanted, line_list: bool) -> Grouping:
    """Number the groups in the order in which they first occur. `slots` numbers the times."""
    shape, table = entries.counts.shape, entries.table
    codes, own = {}, {}
    for dimension, labels in entries.labels.items():
        numbers, own[dimension] = pd.factorize(labels.ravel())
        codes[dimension] = np.broadcast_to(numbers.reshape(labels.shape), shape).ravel()
    kept = np.ones(slots.size, bool)
    for dimension in () if line_list else codes:
        others = [codes[other] for other in codes if other != dimension]
        context = slots.ravel() * (others[0].max() + 1) + others[0] if others else slots.ravel()
        kept &= ~subtotal_marks(list(own[dimension]), codes[dimension], context)

    combined, targets = np.zeros(kept.sum(), np.int64), {}
    for dimension, numbers in codes.items():
        numbers, used = pd.factorize(numbers[kept])
        labels = own[dimension][used].tolist()
        distinct = pd.factorize(np.array(list(map(label_key, labels)), object))[0]
        combined = combined * len(labels) + distinct[numbers]
        found = _targets(table, labels, dimension, wanted[dimension], line_list)
        targets[dimension] = np.array(found)[numbers]
    parts = np.full(slots.size, -1)
    parts[kept] = pd.factorize(combined)[0]
    firsts = np.unique(parts[kept], return_index=True)[1]
    optional = np.zeros(len(firsts), bool)
    if AGE in codes:
        optional = own[AGE][codes[AGE][kept][firsts]] == UNKNOWN
    if not targets:
        return Grouping(parts.reshape(shape), np.zeros(1, int), optional, pd.DataFrame(index=[0]))
    occurring = pd.MultiIndex.from_arrays(
        [t[firsts] for t in targets.values()], names=list(targets)
    )
    index = _every_group(occurring, wanted) if line_list else occurring.unique()
    return Grouping(
        parts.reshape(shape), index.get_indexer(occurring), optional, index.to_frame(index=False)
    )


def _every_group(occurring: pd.MultiIndex, wanted: Wanted) -> pd.MultiIndex:
    """List the groups without a case too, unless wider labels of the table hold them."""
    levels = []
    for dimension in occurring.names:
        seen, groups = occurring.unique(dimension).tolist(), wanted[dimension]
        if groups is not None:
            held = {position for label in seen for position in groups.within(label)}
            seen += [label for p, label in enumerate(groups.labels) if p not in held]
            seen.sort(key=groups.within)
        levels.append(seen)
    return pd.MultiIndex.from_product(levels, names=occurring.names)


def _targets(
    table: Table, labels: list[str], dimension: str, groups: Groups | None, line_list: bool
) -> list[Label]:
    """Return for each label the group that holds it, or itself if it is several whole groups."""
    if groups is None:
        placed = place(table.name, labels, dimension, None)
        return [placed.axis.labels[position] for position in placed.positions]
    usual = as_ranges(labels, groups) if dimension == AGE else labels
    axis, positions = list(groups.labels), []
    for label in usual:
        position = groups.same(label)
        position = groups.around(parse_band(label)) if position is None else position
        if position is None and not groups.within(label):
            near = "" if parse_band(label) else suggestion(label, groups.labels)
            raise InputError(
                f"{table.name} has the {dimension.replace('_', ' ')} {label!r}, which neither lies "
                f"in one of {listing(groups.labels)} nor is made up of them.{near} Read the counts "
                "in wider groups, or in total with "
                f"{spelled(ARGUMENTS[dimension], [EVERYBODY[dimension]])}."
            )
        axis += [label] * (position is None)
        positions.append(len(axis) - 1 if position is None else position)
    placed = Placed(Axis(dimension, tuple(axis)), np.array(usual), np.array(positions))
    if not line_list:
        require_partition(table, placed, complete=not groups.is_everybody)
    return [axis[position] for position in positions]
