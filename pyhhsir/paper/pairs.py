"""The pairs (α, β) that give a model one final size, and a Sobol search for them."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.polynomial import Chebyshev
from scipy.stats import qmc

from pyhhsir.analysis.peaks import find_peak
from pyhhsir.analysis.theory.course import ILLNESSES, whole_course
from pyhhsir.analysis.theory.targets import transmission_rate_for
from pyhhsir.errors import InputError
from pyhhsir.model.alignment import numeric_array
from pyhhsir.model.model import Model

NEAR = 0.01  # a Sobol point is kept if its α is this close, relatively, to the one that is needed
LARGEST_MISS = 1e-6
_BATCH = 2**14
_MOST_BATCHES = 2**9


class Ranges(NamedTuple):
    """The rectangle that is searched."""

    transmission: tuple[float, float]
    recovery: tuple[float, float]

    def __str__(self) -> str:
        return "α {:g}–{:g}, β {:g}–{:g}".format(*self.transmission, *self.recovery)


def read_ranges(field: str, value: Any) -> Ranges:
    """Check a pair of ranges."""
    bounds = numeric_array(field, value)
    if bounds.shape != (2, 2) or not all(0 < low < high < np.inf for low, high in bounds):
        raise InputError(
            f"{field} is {value!r}, but must be a range for α and then one for β, each rising "
            "from above 0, as in ((0.01, 1), (0.01, 1))."
        )
    return Ranges(*((float(low), float(high)) for low, high in bounds))


class Curve:
    """The α that gives a final size, and the day of the peak, as smooth functions of a common β.

    Interpolating between a few exact roots spares a search for each of thousands of pairs.
    """

    def __init__(
        self, model: Model, final_size: float, recovery: tuple[float, float], nodes: int
    ) -> None:
        self._model, self._final_size = model, final_size
        low, high = np.log(recovery)
        logs = low + (high - low) * (np.polynomial.chebyshev.chebpts2(nodes) + 1) / 2
        rates = np.exp(logs)
        exact = self._solve(np.array([self._root(rate) for rate in rates]), rates)
        self._ratio = Chebyshev.fit(logs, np.log(exact["transmission_rate"] / rates), nodes - 1)
        self._peak = Chebyshev.fit(logs, exact["peak_time"] * rates, nodes - 1)

    def transmission_rate(self, recovery: np.ndarray) -> np.ndarray:
        """Interpolate α."""
        return recovery * np.exp(self._ratio(np.log(recovery)))

    def peak_time(self, recovery: np.ndarray) -> np.ndarray:
        """Interpolate the day of the peak."""
        return np.maximum(self._peak(np.log(recovery)), 0) / recovery

    def search(self, ranges: Ranges, count: int, seed: Any) -> np.ndarray:
        """Return the β of the first Sobol points that fall near the curve, or NaN if too few do."""
        sequence = qmc.Sobol(2, rng=np.random.default_rng(seed))
        found = np.empty(0)
        for _ in range(_MOST_BATCHES):
            drawn, recovery = qmc.scale(sequence.random(_BATCH), *np.transpose(ranges)).T
            needed = self.transmission_rate(recovery)
            inside = (needed >= ranges.transmission[0]) & (needed <= ranges.transmission[1])
            found = np.append(found, recovery[inside & (np.abs(drawn / needed - 1) < NEAR)])
            if len(found) >= count:
                return found[:count]
            if not inside.any():
                break
        return np.full(count, np.nan)

    def solve(self, recovery: np.ndarray) -> dict[str, np.ndarray]:
        """Solve the ODE for the pair at each β, and return what it really gives."""
        return self._solve(self.transmission_rate(recovery), recovery)

    def _root(self, recovery: float) -> float:
        model = self._model.replace(recovery_rate=recovery)
        return transmission_rate_for(model, final_size=self._final_size)

    def _solve(self, transmission: np.ndarray, recovery: np.ndarray) -> dict[str, np.ndarray]:
        courses = []
        for n, rate in enumerate(recovery):
            model = self._model.replace(transmission_rate=transmission[n], recovery_rate=rate)
            course = whole_course(model)
            if abs(course.final_size - self._final_size) > LARGEST_MISS:
                transmission[n] = self._root(rate)
                course = whole_course(model.replace(transmission_rate=transmission[n]))
            courses.append(course)
        prevalence, final_size, still_infected, _ = map(np.array, zip(*courses, strict=True))
        curves = xr.DataArray(prevalence, {"time": ILLNESSES}, ("pair", "time"))
        return {
            "transmission_rate": transmission,
            "recovery_rate": recovery,
            "peak_time": find_peak(curves, smooth=True, kinks=())[0].values / recovery,
            "final_size": final_size,
            "still_infected": still_infected,
        }
