"""The likelihood of a household study, its maximum, and intervals from its profiles."""

import dataclasses
import functools
from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import optimize, stats

from pyhhsir.inference.households.recursion import final_size_distribution
from pyhhsir.model.labels import SIZE

RISKS = ("community_risk", "pair_risk")
INTERVAL = ["estimate", "lower_95", "upper_95"]

_ENDS = (1e-14, 1 - 1e-14)  # stand for 0 and 1, where logarithms fail
_DROP = stats.chi2.ppf(0.95, 1) / 2
_TIE = 1e-9  # log-likelihoods as close as this, relatively, are equal


@dataclasses.dataclass(frozen=True, eq=False)
class Likelihood:
    """A study, and what is assumed about it."""

    study: pd.DataFrame
    shape: float
    size_exponent: float
    only_infected: bool

    @functools.cached_property
    def observed(self) -> dict[tuple[int, int], np.ndarray]:
        """The homes with 0, 1, ... infected, by (household size, susceptibles)."""
        groups = self.study.groupby([SIZE, "susceptibles"])
        return {
            (int(size), int(n)): np.bincount(rows["infected"], rows["households"], n + 1)
            for (size, n), rows in groups
        }

    def chances(self, size: int, susceptibles: int, community: float, pair: float) -> np.ndarray:
        """Return the chances that such a home of the study has 0, 1, ... infected."""
        dilution = max(size - 1, 1) ** -self.size_exponent
        chances = final_size_distribution(susceptibles, community, pair, self.shape, dilution)
        return chances / chances[1:].sum() if self.only_infected else chances

    def __call__(self, community: float, pair: float) -> float:
        """Return the sum over homes of the log of the chance of what happened in them."""
        return sum(
            float(homes @ np.log(self.chances(*kind, community, pair)))
            for kind, homes in self.observed.items()
        )

    @functools.cached_property
    def best(self) -> tuple[float, float, float]:
        """The two risks at the maximum, and the maximum."""
        pair, top = self._maximise(functools.partial(self._profile, "pair_risk"))
        return self._maximise(lambda community: self(community, pair))[0], pair, top

    def interval(self, risk: str) -> list[float]:
        """Return the estimate of a risk and its limits. One that nothing settles is NaN."""
        estimate, top = self.best[RISKS.index(risk)], self.best[-1]
        drop = functools.cache(lambda value: max(top - self._profile(risk, value), 0))

        def limit(end: float) -> float:
            if drop(end) <= _DROP:
                return end
            # The root of the drop is nearly linear.
            return optimize.brentq(lambda x: drop(x) ** 0.5 - _DROP**0.5, end, estimate, rtol=1e-7)

        is_flat = max(map(drop, _ENDS)) <= _TIE * (1 - top)
        values = [np.nan if is_flat else estimate, *map(limit, _ENDS)]
        return [float(round(value)) if value in _ENDS else value for value in values]

    def _profile(self, risk: str, value: float) -> float:
        if risk == "pair_risk":
            return self._maximise(lambda community: self(community, value))[1]
        return self._maximise(lambda pair: self(value, pair))[1]

    def _maximise(self, function: Callable[[float], float]) -> tuple[float, float]:
        """Return where a function of a risk is greatest, preferring an end, and its value there."""
        # No standard error is much below 1 / homes.
        options = {"xatol": 1e-4 / sum(homes.sum() for homes in self.observed.values())}
        found = optimize.minimize_scalar(lambda x: -function(x), bounds=_ENDS, options=options)
        end = _ENDS[int(found.x > 0.5)]
        at_end = function(end)
        if at_end >= -found.fun - _TIE * (1 + found.fun):
            return end, at_end
        return float(found.x), -float(found.fun)
