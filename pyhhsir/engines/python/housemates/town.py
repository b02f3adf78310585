"""Where everybody lives, in tables that grow with the kinds of home and not with the people.

A *seat* is one place in one kind of home, such as the second adult of two adults and a child.
People are numbered by group, then by seat, then by home. So a person's home is their number less
that of the first in their seat, and a housemate is as far from the first in another seat.
"""

import functools
from typing import NamedTuple

import numpy as np

from pyhhsir.engines.python.housemates.course import groups_of
from pyhhsir.engines.python.housemates.draws import INDEX
from pyhhsir.engines.python.housemates.people import SEAT, Town
from pyhhsir.model.compositions import Homes

_GUIDES_PER_SEAT = 16


class Sorts(NamedTuple):
    """The people of one group who live in homes of one size. They all have the same rates."""

    group: np.ndarray
    size: np.ndarray
    people: np.ndarray


def record_widths(homes: Homes) -> np.ndarray:
    """Return how many numbers a home of each kind keeps: one, and one for each age in it."""
    return 1 + np.count_nonzero(homes.members, axis=1)


def town_of(homes: Homes, classes: int) -> tuple[Town, Sorts]:
    """Number the people of whole homes."""
    return _town(*(array.astype(np.int64).tobytes() for array in homes), classes)


# Inference runs thousands of models with the same homes.
@functools.lru_cache(maxsize=4)
def _town(members: bytes, counts: bytes, size_class: bytes, classes: int) -> tuple[Town, Sorts]:
    flat, *by_kind = (np.frombuffer(array, np.int64) for array in (members, counts, size_class))
    homes = Homes(flat.reshape(len(by_kind[0]), -1), *by_kind)
    present, widths, sizes = homes.members > 0, record_widths(homes), homes.sizes
    kind = np.repeat(np.arange(len(sizes)), sizes)
    group = np.repeat(groups_of(homes), homes.members.ravel())
    pairs, sort = np.unique(group * (sizes.max() + 1) + sizes[kind], return_inverse=True)
    columns = {
        "group": group,
        "size_class": homes.size_class[kind],
        "sort": sort,
        "others": sizes[kind] - 1,
        "rank": np.arange(len(kind)) - _starts(sizes)[kind],
        "housemates": _starts(sizes)[kind],
        "records": _starts(homes.counts * widths)[kind],
        "width": widths[kind],
        "cell": np.repeat(present.cumsum(axis=1), homes.members.ravel()),
        "cell_groups": _starts(widths - 1)[kind],
    }
    order = np.argsort(group, kind="stable")
    seats = np.empty(len(kind), SEAT)
    for name, column in columns.items():
        seats[name] = column[order]

    firsts = _starts(homes.counts[kind][order])
    shift = int(firsts[-1] // (_GUIDES_PER_SEAT * len(seats))).bit_length()
    town = Town(
        seats=seats,
        firsts=firsts.astype(INDEX),
        group_firsts=_starts(homes.by_class(homes.members, classes).ravel()).astype(INDEX),
        shift=shift,
        guide=firsts[1:].searchsorted(np.arange(0, firsts[-1], 1 << shift), "right").astype(INDEX),
        housemates=np.argsort(order).astype(INDEX),
        cell_groups=groups_of(homes)[present].astype(INDEX),
    )
    people = np.bincount(sort, homes.counts[kind]).astype(np.int64)
    return town, Sorts(*np.divmod(pairs, sizes.max() + 1), people)


def _starts(lengths: np.ndarray) -> np.ndarray:
    """Return where each of some consecutive stretches starts, and then where the last one ends."""
    return np.concatenate([[0], np.cumsum(lengths)])
