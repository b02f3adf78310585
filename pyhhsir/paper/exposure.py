"""Section 4.3: exposure intensity with and without a lockdown of some households."""

from collections.abc import Sequence
from typing import Any

import xarray as xr

from pyhhsir.analysis.peaks import find_peak
from pyhhsir.analysis.quantities import exposure_intensity
from pyhhsir.analysis.support import kinks
from pyhhsir.errors import InputError
from pyhhsir.model.changes import Change
from pyhhsir.model.labels import SIZE, Label
from pyhhsir.model.model import Model, arrays_of, require_model
from pyhhsir.model.scalars import number
from pyhhsir.paper.ensembles import batch_error, envelope, how_it_ran, with_ode
from pyhhsir.simulation.origin import model_of
from pyhhsir.simulation.settings import check_seed


def exposure_under_lockdown(
    model: Model,
    *,
    policy: float = 0.1,
    household_sizes: Sequence[Label] | None = None,
    runs: int = 1000,
    seed: int | None = None,
    **settings: Any,
) -> xr.Dataset:
    """Follow 1 / (1 - hI) in a model as it is, and with some households locked down.

    Args:
        model: The "unrestricted" scenario.
        policy: ω in the "lockdown" scenario, from day 0 until a change of the model replaces it.
        household_sizes: Whom it applies to. By default the largest size that has people.
        runs: The size of each ensemble. Both use the same random numbers.
        seed: By default a fresh one, kept in the result.
        **settings: For `simulate`, such as `days` and `engine`. Every half day is saved.

    Returns:
        By `scenario` and `household_size`: `exposure_intensity` over `time`, as the `statistic`
        "mean", "lower_95", "upper_95" and "ode"; and the `peak_time` and `peak_height` of the
        mean, with their standard errors under names that end in `_error`.
    """
    people = require_model(model).population.sum("age")
    if number("policy", policy) > 1:
        raise InputError(f"policy is {policy:g}, but must lie between 0 (no contact) and 1.")
    if household_sizes is None:
        household_sizes = people[SIZE][people > 0].values[-1:].tolist()
    lockdown = Change(day=0, policy=policy, household_sizes=household_sizes)
    restricted = model.replace(changes=[*model.changes, lockdown])
    seed, parts = check_seed(seed), []
    for scenario in (model, restricted):
        ensemble, ode = with_ode(scenario, runs, seed=seed, **settings)
        parts.append(_summary(ensemble, ode))
    result = xr.concat(parts, "scenario").assign_coords(scenario=["unrestricted", "lockdown"])
    locked = ", ".join(map(str, restricted.changes[-1].household_sizes or ()))
    return result.assign_attrs(how_it_ran(ensemble), policy=float(policy), locked_down=locked)


def _summary(ensemble: xr.Dataset, ode: xr.Dataset) -> xr.Dataset:
    runs, expected = (exposure_intensity(path, SIZE) for path in (ensemble, ode))
    bends = kinks(arrays_of(model_of(ensemble)))

    def peak(values: xr.DataArray) -> xr.Dataset:
        day, height = find_peak(values.mean("run", skipna=False), smooth=False, kinks=bends)
        return xr.Dataset({"peak_time": day, "peak_height": height}).drop_attrs()

    errors = batch_error(peak, runs).rename(
        peak_time="peak_time_error", peak_height="peak_height_error"
    )
    return peak(runs).assign(errors).assign(exposure_intensity=envelope(runs, expected))
