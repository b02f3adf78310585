"""How many of each group have had a dose, at any time."""

import datetime
from typing import Any, NamedTuple

import numpy as np

from pyhhsir.model.alignment import Axes
from pyhhsir.model.changes import chosen_groups, in_order
from pyhhsir.model.parameters import ratio

_ROUNDING = 1e-12


class Coverage(NamedTuple):
    """The share of each group that has had a dose: linear between `days`, and constant after.

    Doses go to people whatever their stage, so this does not depend on the epidemic. Somebody who
    has had none meets the hazard (d share / dt) / (1 - share).
    """

    days: np.ndarray  # (knot,) increasing, from 0
    shares: np.ndarray  # (knot, size, age)

    def at(self, days: Any) -> np.ndarray:
        """Return the shares on some days, as (..., size, age)."""
        flat = self.shares.reshape(len(self.days), -1).T
        shares = np.stack([np.interp(days, self.days, group) for group in flat], axis=-1)
        return shares.reshape(*np.shape(days), *self.shares.shape[1:])


def build_coverage(
    population: np.ndarray,
    changes: list[dict[str, Any]],
    axes: Axes,
    start_date: datetime.date | None,
) -> Coverage:
    """Share each change's doses among its groups, by their people who have had none."""
    campaigns = [pair for pair in in_order(changes, start_date) if "doses" in pair[1]]
    days, shares = [0.0], [np.zeros(population.shape)]
    pace = np.zeros(population.shape)  # shares a day
    for start, change in [*campaigns, (np.inf, None)]:
        while True:
            needed = ratio(1 - shares[-1], pace)[pace > 0].min(initial=np.inf)
            span = min(needed, start - days[-1])
            if not 0 < span < np.inf:
                break
            reached = shares[-1] + pace * span
            done = reached >= 1 - _ROUNDING
            days.append(days[-1] + needed if needed < start - days[-1] else start)
            shares.append(np.where(done, 1.0, reached))
            pace = np.where(done, 0.0, pace)
        if change is not None:
            chosen = chosen_groups(change, axes) & (population > 0)
            left = 1 - shares[-1]
            pace = np.where(
                chosen, change["doses"] * ratio(left, (left * population)[chosen].sum()), pace
            )
    return Coverage(np.array(days), np.array(shares))
