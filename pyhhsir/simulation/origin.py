"""Where a result came from: how its model and settings are attached to it, and read back."""

import dataclasses
import json
from typing import Any

import numpy as np
import xarray as xr

from pyhhsir.errors import InputError
from pyhhsir.model.model import Model, arrays_of, restore
from pyhhsir.simulation.settings import Settings

FORMAT_VERSION = 1


def with_origin(
    result: xr.Dataset, model: Model, settings: Settings, versions: dict[str, str]
) -> xr.Dataset:
    """Attach to a new result, which may be lazy, what was run and by which versions."""
    return result.assign_attrs(describe(model, settings) | versions)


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
