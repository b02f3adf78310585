"""Whole homes of few kinds, which still hold exactly the right people."""

import numpy as np

from pyhhsir.data.places.sizes import SIZES
from pyhhsir.model.compositions import distinct_homes


def whole(values: np.ndarray, total: float) -> np.ndarray:
    """Scale values to a whole total, and round their running sum so that errors do not add up."""
    running = np.cumsum(values, dtype=float)
    scaled = running * (total / running[-1]) if total else 0 * running
    return np.diff(np.floor(scaled + 0.5).astype(np.int64), prepend=0)


def whole_sizes(homes: np.ndarray, classes: np.ndarray, people: int) -> np.ndarray:
    """Round the homes of each size so that they hold `people`, or as nearly as their sizes can."""
    counts = whole(homes, max(round(homes.sum()), 1))
    # A move takes one home from a size to another, where size 0 stands for no home at all.
    sizes = np.append(0, SIZES[homes > 1e-9 * homes.sum()])
    source, goal = (grid.ravel() for grid in np.meshgrid(sizes, sizes))
    label = np.append(-2, classes)
    across = label[source] != label[goal]
    counts = np.append(people, counts)
    while gap := people - counts[1:] @ SIZES:
        left = abs(gap - (goal - source))
        useful = np.flatnonzero((left < abs(gap)) & (counts[source] > 0))
        if not len(useful):
            break
        best = min(useful, key=lambda move: (across[move], left[move], -counts[source[move]]))
        counts[source[best]] -= 1
        counts[goal[best]] += 1
    return counts[1:]


def thin(members: np.ndarray, counts: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    """Keep the common kinds, and let an even sample of the rare ones stand for them all."""
    members, counts = distinct_homes(members, counts)
    if len(counts) > most:
        common = counts >= counts.sum() / most
        rare = np.where(common, 0, counts)
        draws = max(round(most * rare.sum() / counts.sum()), 1)
        counts = np.where(common, counts, whole(rare, draws) * (rare.sum() / draws))
    return members[counts > 0], counts[counts > 0]


def rehouse(
    members: np.ndarray, counts: np.ndarray, people: np.ndarray, adult: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Change members' ages, to ones as near as can be, until whole homes hold exactly `people`.

    The ages are in rising order. Every home keeps its size and an adult, so `people` must have the
    homes' total, and an adult for each.
    """
    one = np.eye(len(people), dtype=np.int64)
    members, counts = distinct_homes(members, counts)
    while (surplus := counts @ members - people).any():
        pairs = [(a, b) for a in np.flatnonzero(surplus > 0) for b in np.flatnonzero(surplus < 0)]
        old, new = min(pairs, key=lambda pair: abs(pair[0] - pair[1]))
        amount = min(surplus[old], -surplus[new])
        spare = np.where(adult & ~adult[new], (members @ adult > 1)[:, None], True) & (members > 0)
        if not spare[:, old].any():
            # Those of this age are all their homes' only adults. Another age gives way, and is
            # made up for next; or children of another age do, if there are too many.
            extra_children = np.flatnonzero((surplus > 0) & ~adult)
            old = extra_children[0] if len(extra_children) else np.argmax(counts @ spare * adult)
        kind = np.argmax(counts * spare[:, old])
        moved = min(amount, counts[kind])
        counts[kind] -= moved
        members, counts = distinct_homes(
            np.vstack([members, members[kind] - one[old] + one[new]]), np.append(counts, moved)
        )
    return members, counts
