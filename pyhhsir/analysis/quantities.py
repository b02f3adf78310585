"""The epidemic's course in each run."""

import xarray as xr

from pyhhsir.analysis.peaks import find_peak
from pyhhsir.analysis.pooling import By, field, kept_dims, named, pool, pool_people
from pyhhsir.engines.rates import LEAST_UNINFECTED
from pyhhsir.errors import InputError
from pyhhsir.model.labels import AGE, SIZE
from pyhhsir.simulation.origin import change_days
from pyhhsir.simulation.result import HOUSEHOLDS, PEOPLE


def _units(counts: bool) -> str:
    return "people" if counts else "1"


def state(result: xr.Dataset, name: str, by: By, counts: bool = False) -> xr.DataArray:
    """Pool one of s, i, r, h_s, h_i and h_r."""
    if name in PEOPLE:
        pooled = pool_people(result, field(result, name), by, counts)
        return named(pooled, name, PEOPLE[name], _units(counts))
    if kept_dims(by) == (AGE,):
        raise InputError(f'{name} describes households, which have no age. Use by="{SIZE}".')
    pooled = pool(field(result, name), field(result, "households"), by, counts)
    return named(pooled, name, f"{HOUSEHOLDS[name]} households", "households" if counts else "1")


def counts(result: xr.Dataset, by: By = None) -> xr.Dataset:
    """Return the numbers of people and households in each state."""
    names = list(PEOPLE) if kept_dims(by) == (AGE,) else [*PEOPLE, *HOUSEHOLDS]
    numbers = xr.Dataset({name: state(result, name, by, counts=True) for name in names})
    # Proportion × count leaves a rounding error on what was a whole number.
    nearest = numbers.round()
    return numbers.where(abs(numbers - nearest) > 1e-6, nearest)


def prevalence(result: xr.Dataset, by: By = None, counts: bool = False) -> xr.DataArray:
    """Return how many are infected at each time."""
    return named(state(result, "i", by, counts), "prevalence", "prevalence", _units(counts))


def incidence(result: xr.Dataset, by: By = None, counts: bool = False) -> xr.DataArray:
    """Return the new infections a day, over the interval that ends at each time."""
    susceptible = state(result, "s", by, counts)
    if susceptible.sizes.get("time", 0) < 2:
        raise InputError("Incidence needs at least two saved times. Select a range of them.")
    rate = (0.0 - susceptible.diff("time")) / susceptible["time"].diff("time")
    return named(rate, "incidence", "incidence", "people/day" if counts else "1/day")


def final_size(result: xr.Dataset, by: By = None, counts: bool = False) -> xr.DataArray:
    """Return how many have ever been infected by the last time, the first cases included."""
    last = result.isel(time=-1, drop=True) if "time" in result.dims else result
    pooled = pool_people(result, 1 - field(last, "s"), by, counts)
    return named(pooled, "final_size", "final size", _units(counts))


def _peak(result: xr.Dataset, by: By) -> tuple[xr.DataArray, xr.DataArray]:
    if "scenario" in result.dims:
        # Each scenario has changes of its own.
        peaks = [_peak(result.sel(scenario=label), by) for label in result["scenario"].values]
        times, heights = (xr.concat(part, result["scenario"]) for part in zip(*peaks, strict=True))
        return times, heights
    smooth = result.attrs.get("method") == "ode"
    return find_peak(prevalence(result, by), smooth, change_days(result))


def peak_time(result: xr.Dataset, by: By = None) -> xr.DataArray:
    """Return the day on which prevalence peaks."""
    return named(_peak(result, by)[0], "peak_time", "peak time", "day")


def peak_height(result: xr.Dataset, by: By = None, counts: bool = False) -> xr.DataArray:
    """Return the prevalence at its peak."""
    # A parabola through a sharp rise can overshoot everybody.
    height = _peak(result, by)[1].clip(max=1)
    if counts:
        people = field(result, "population")
        height = height * pool_people(result, xr.ones_like(people), by, counts=True)
    return named(height, "peak_height", "peak prevalence", _units(counts))


def exposure_intensity(result: xr.Dataset, by: By = None) -> xr.DataArray:
    """Return 1 / (1 - hI) for each person's household size, averaged over people."""
    intensity = 1 / (1 - field(result, "h_i")).clip(min=LEAST_UNINFECTED)
    pooled = pool_people(result, intensity, by, counts=False)
    return named(pooled, "exposure_intensity", "exposure intensity", "1")
