"""Number the sets of people that some homes contain.

A set is a vector: how many of each type of person it holds. Homes of one size have most of their
sets in common, so that one recursion over the sets serves them all.
"""

import numpy as np
from scipy.special import gammaln

# Stands for log 0. Times 0 it is 0, where -inf would give NaN.
_LOG_OF_NOTHING = -1e4


class Lattice:
    """All subsets of some sets, and all the ways to split each in two.

    Attributes:
        sets: (set, type), in rising order. The first is empty.
        whole, part, rest: For each split, the positions of its three sets. The splits of a set lie
            together, starting with the one whose part is empty.
        log_ways: For each split, the log of the number of ways to pick its part.
    """

    def __init__(self, tops: np.ndarray) -> None:
        bases = tops.max(axis=0) + 1
        self._strides = np.cumprod([1, *bases[:0:-1]])[::-1]
        self._keys = np.unique(self._subsets(tops)[1])
        self.sets = self._keys[:, None] // self._strides % bases
        self.whole, keys = self._subsets(self.sets)
        self.part = np.searchsorted(self._keys, keys)
        self.rest = np.searchsorted(self._keys, self._keys[self.whole] - keys)
        self._firsts = np.searchsorted(self.whole, np.arange(len(self.sets) + 1))
        orders = gammaln(self.sets + 1).sum(axis=1)
        self.log_ways = orders[self.whole] - orders[self.part] - orders[self.rest]

    def find(self, sets: np.ndarray) -> np.ndarray:
        """Return the positions of some sets."""
        return np.searchsorted(self._keys, sets @ self._strides)

    def with_one(self, positions: np.ndarray, kind: int, change: int) -> np.ndarray:
        """Return the positions of sets after one person of a type has joined (1) or left (-1)."""
        return np.searchsorted(self._keys, self._keys[positions] + change * self._strides[kind])

    def splits_of(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """List all splits of some sets: which of `positions` each belongs to, and its number."""
        owners, offsets = _spread(np.diff(self._firsts)[positions])
        return owners, self._firsts[positions][owners] + offsets

    def _subsets(self, sets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        owners, keys = np.arange(len(sets)), np.zeros(len(sets), np.int64)
        for counts, stride in zip(sets.T, self._strides, strict=True):
            copies, taken = _spread(counts[owners] + 1)
            owners, keys = owners[copies], keys[copies] + taken * stride
        return owners, keys


def log_chance(chance: np.ndarray) -> np.ndarray:
    """Return logs that can be multiplied by a count of 0."""
    return np.log(chance, out=np.full(chance.shape, _LOG_OF_NOTHING), where=chance > 0)


def _spread(lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For lengths (2, 3), return (0, 0, 1, 1, 1) and (0, 1, 0, 1, 2)."""
    owners = np.repeat(np.arange(len(lengths)), lengths)
    return owners, np.arange(len(owners)) - (np.cumsum(lengths) - lengths)[owners]
