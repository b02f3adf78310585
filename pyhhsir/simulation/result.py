"""The layout of a result: how paths become a Dataset, and how its model is read back."""

import dataclasses
import json
from typing import Any

import numpy as np
import xarray as xr

from pyhhsir.engines.paths import Paths, Status
from pyhhsir.errors import InputError
from pyhhsir.model.labels import AGE, SIZE
from pyhhsir.model.model import Model, arrays_of, restore
from pyhhsir.model.whole import as_run_by
from pyhhsir.simulation.settings import Settings

FORMAT_VERSION = 1

PEOPLE = {"s": "susceptible", "i": "infected", "r": "recovered"}
HOUSEHOLDS = {"h_s": "susceptible", "h_i": "infected", "h_r": "recovered"}


def build_result(
    model: Model,
    settings: Settings,
    paths: Paths,
    noise: np.ndarray | None,
    versions: dict[str, str],
) -> xr.Dataset:
    """Label an engine's paths, which may be lazy arrays, without copying them."""
    weights = as_run_by(model, settings.method)
    groups = arrays_of(weights).population.shape
    variables: dict[str, Any] = {}
    for name, state in PEOPLE.items():
        flat = getattr(paths, name)
        attrs = {"long_name": f"{state} proportion of people", "units": "1"}
        variables[name] = ("run", "time", SIZE, AGE), flat.reshape(*flat.shape[:2], *groups), attrs
    for name, state in HOUSEHOLDS.items():
        attrs = {"long_name": f"{state} proportion of households", "units": "1"}
        variables[name] = ("run", "time", SIZE), getattr(paths, name), attrs
    if settings.on_failure == "keep":
        variables |= _outcomes(paths)
    if noise is not None:
        attrs = {"long_name": "given Brownian increments", "units": "day^0.5"}
        variables["noise"] = ("run", "step", "brownian_motion"), noise, attrs

    coords: dict[str, Any] = {
        "run": ("run", np.arange(settings.runs), {"long_name": "run"}),
        # "day" and not "days", which older versions of xarray would decode into timedeltas.
        "time": ("time", settings.times, {"long_name": "time", "units": "day"}),
        SIZE: (SIZE, list(model.household_sizes), {"long_name": "household size"}),
        AGE: (AGE, list(model.ages), {"long_name": "age"}),
        # As coordinates, the weights follow the data through any selection.
        "population": weights.population.variable,
        "households": weights.households.variable,
    }
    if model.start_date is not None:
        offsets = np.rint(settings.times * 86400).astype("timedelta64[s]")
        coords["date"] = "time", np.datetime64(model.start_date, "s") + offsets
    result = xr.Dataset(variables, coords, describe(model, settings) | versions)
    return result.isel(run=0, drop=True) if settings.method == "ode" else result


def describe(model: Model, settings: Settings) -> dict[str, Any]:
    """Return the attributes that say what was run, in forms that netCDF stores."""
    chosen = dataclasses.asdict(settings) | {"adaptive": int(settings.adaptive)}
    return {
        "format_version": FORMAT_VERSION,
        **{name: value for name, value in chosen.items() if value is not None},
        "model": json.dumps(model.to_dict(), allow_nan=False),
    }


def model_of(result: xr.Dataset) -> Model:
    """Rebuild the model that a result came from."""
    require_result(result)
    if "model" in result.attrs:
        return restore(json.loads(result.attrs["model"]))
    if "scenario" not in result.coords or result["scenario"].size != 1:
        raise InputError("This result compares several models. Choose one: ds.sel(scenario=...).")
    return restore(json.loads(result.attrs["models"])[str(result["scenario"].item())])


def change_days(result: xr.Dataset) -> list[float]:
    """Return the days on which a result's parameters change; none if it has lost its model."""
    if "model" in result.attrs or ("models" in result.attrs and "scenario" in result.coords):
        return [phase.start for phase in arrays_of(model_of(result)).phases[1:]]
    return []


def settings_of(result: xr.Dataset) -> dict[str, Any]:
    """Return the arguments of `simulate` that made a result."""
    require_result(result)
    names = [field.name for field in dataclasses.fields(Settings)]
    stored = {name: np.asarray(result.attrs[name]).item() for name in names if name in result.attrs}
    return stored | {"adaptive": bool(stored["adaptive"])}


def require_result(result: object, name: str = "This Dataset") -> None:
    """Refuse anything but a result in a format that this version understands."""
    if not isinstance(result, xr.Dataset):
        raise InputError(f"Expected a result of simulate(), but got a {type(result).__name__}.")
    if "format_version" not in result.attrs or not result.attrs.keys() & {"model", "models"}:
        raise InputError(
            f"{name} carries no model: it is not a pyhhsir result, or an operation dropped its "
            "attributes. Use what simulate() returned, or pass keep_attrs=True."
        )
    require_known_format(result, name)


def require_known_format(result: xr.Dataset, name: str) -> None:
    """Refuse a result that a later release wrote in a newer format."""
    if result.attrs["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{name} has format_version {result.attrs['format_version']}, but this pyhhsir reads "
            f"up to {FORMAT_VERSION}. Upgrade pyhhsir."
        )


def _outcomes(paths: Paths) -> dict[str, Any]:
    meanings = ", ".join(f"{status.value} {status.name.lower()}" for status in Status)
    return {
        "status": ("run", paths.status, {"long_name": "how the run ended", "codes": meanings}),
        "failed_day": ("run", paths.failed_day, {"long_name": "day of failure", "units": "day"}),
    }
