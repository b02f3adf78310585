"""Section 3: the printed R0 beside the next-generation one."""

import numpy as np
import xarray as xr

from pyhhsir.analysis.pooling import named
from pyhhsir.analysis.theory.branching import outbreak_probability
from pyhhsir.analysis.theory.course import whole_course
from pyhhsir.analysis.theory.targets import transmission_rate_for
from pyhhsir.analysis.theory.threshold import FORMULAS, growth_rate, r0
from pyhhsir.model.model import Model
from pyhhsir.model.scalars import whole_number
from pyhhsir.paper.variants import on_day_zero

SMALL_START = 1e-6


def compare_thresholds(model: Model, *, points: int = 60) -> xr.Dataset:
    """Set both formulas for R0 against what the ODE does, over `points` transmission rates.

    Changes after day 0 are left out.

    Returns:
        For the model as it is: `r0` by `formula`, `growth_rate`, `final_size` and
        `outbreak_probability`. Where the growth rate is zero: `critical_rate` and
        `r0_at_critical_rate`. Along `transmission_rate`: `r0_by_rate`, and `final_size_by_rate`,
        which starts from one case in a million people.
    """
    model = on_day_zero(model)
    critical = transmission_rate_for(model, r0=1)
    highest = max(3 * critical, 1.25 * model.transmission_rate)
    rates = np.linspace(0, highest, whole_number("points", points, least=2))
    small = model.replace(
        infected=SMALL_START * (model.population - model.immune),
        exposed=None,
        infected_households=SMALL_START * model.households,
    )
    swept = [small.replace(transmission_rate=rate) for rate in rates]

    def both(case: Model) -> list[float]:
        return [r0(case, formula) for formula in FORMULAS]

    rate = xr.DataArray(rates, dims="transmission_rate")
    return xr.Dataset(
        {
            "r0": ("formula", both(model)),
            "growth_rate": ((), growth_rate(model), {"units": "1/day"}),
            "final_size": whole_course(model).final_size,
            "outbreak_probability": outbreak_probability(model),
            "critical_rate": ((), critical, {"units": "1/day"}),
            "r0_at_critical_rate": ("formula", both(model.replace(transmission_rate=critical))),
            "r0_by_rate": (("transmission_rate", "formula"), [both(case) for case in swept]),
            "final_size_by_rate": (rate.dims, [whole_course(case).final_size for case in swept]),
        },
        {
            "formula": list(FORMULAS),
            "transmission_rate": named(rate, "transmission_rate", "transmission rate", "1/day"),
        },
        {"model_rate": model.transmission_rate},
    )
