"""Where a result came from: how its model and settings are attached to it, and read back.

xarray keeps the attributes of only the first of the Datasets that it joins, so they cannot say
which model a number belongs to. The coordinate `origin` does. Its values are short digests that
carry the model and the settings with them. A file holds the digests as plain text, and what they
stand for in the attribute `origins`.
"""

import dataclasses
import functools
import hashlib
import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pyhhsir.errors import InputError
from pyhhsir.model.formats import NEWEST_FORMAT, format_of
from pyhhsir.model.labels import AGE, SIZE
from pyhhsir.model.model import Model, restore
from pyhhsir.simulation.settings import Settings

ORIGIN = "origin"
_CATALOGUE = "origins"
_DIMS = {"scenario", "run", "time", "date", SIZE, AGE, "quantile", "step", "brownian_motion"}


class Origin(str):
    """A digest of what decides the path of each run, which knows the model and the settings."""

    model_text: str
    settings: dict[str, Any]
    forecast: dict[str, Any] | None  # its first day, "start", and the names of what is "drawn"

    @property
    def model(self) -> Model:
        """The model that was run."""
        return _parsed(self.model_text)

    @property
    def start(self) -> float:
        """The first day that was saved."""
        return self.forecast["start"] if self.forecast else 0.0

    @property
    def drawn(self) -> list[str]:
        """The parameters that each run has its own value of, in a coordinate of that name."""
        return self.forecast["drawn"] if self.forecast else []


def new_result(
    variables: dict[str, Any],
    coords: dict[str, Any],
    model: Model,
    settings: Settings,
    versions: dict[str, str],
) -> xr.Dataset:
    """Make a result, which may be lazy, that says what was run and by which versions."""
    chosen = dataclasses.asdict(settings) | {"adaptive": int(settings.adaptive)}
    attrs: dict[str, Any] = {
        "format_version": format_of(model),
        **{name: value for name, value in chosen.items() if value is not None},
        "model": json.dumps(model.to_dict(), allow_nan=False),
    }
    origin = _new_origin(attrs, "noise" in variables, attrs["model"])
    attrs = _with_catalogue(attrs | versions, [origin])
    return xr.Dataset(variables, {ORIGIN: _alone(origin)} | coords, attrs)


def as_forecast(result: xr.Dataset, drawn: Mapping[str, Any]) -> xr.Dataset:
    """Mark a result as starting from estimated states, with these parameters for each run."""
    forecast = {"start": float(result["time"].min()), "drawn": list(drawn)}
    draws = {name: ("run" if np.ndim(values) else (), values) for name, values in drawn.items()}
    marked = result.assign_coords(draws).assign_attrs(format_version=NEWEST_FORMAT)
    origin = _new_origin(marked.attrs, "noise" in marked, result.attrs["model"], forecast)
    return with_catalogue(_with_coordinate(marked, _alone(origin)))


def origins_of(result: xr.Dataset) -> tuple[xr.Variable, list[Origin]] | None:
    """Return which of some origins each part of a result has, and those; None if any is lost."""
    if ORIGIN not in result.variables:
        return None if _CATALOGUE in result.attrs else _origins_in_format_1(result)
    digests = result[ORIGIN].variable
    flat = np.ravel(digests.values).astype(object)
    if not digests.ndim and isinstance(flat[0], Origin):
        return xr.Variable((), np.array(0)), [flat[0]]
    codes = pd.factorize(flat)[0]
    distinct = [flat[np.argmax(codes == code)] for code in range(codes.max(initial=-1) + 1)]
    if not all(isinstance(digest, Origin) for digest in distinct):
        listed = _catalogue(result.attrs)
        distinct = [d if isinstance(d, Origin) else listed.get(d) for d in distinct]
    if not distinct or None in distinct:
        return None
    # Where reindexing has left a gap there are no numbers either, so any origin will do.
    return xr.Variable(digests.dims, codes.clip(min=0).reshape(digests.shape)), distinct


def likely_origins(result: xr.Dataset) -> list[Origin]:
    """Return a result's origins, or else those in its attributes: for checks, not for numbers."""
    found = origins_of(result)
    return found[1] if found else list(_catalogue(result.attrs).values())


def require_origins(result: xr.Dataset) -> tuple[xr.Variable, list[Origin]]:
    """Return what `origins_of` does, or say why the model is not known."""
    if not isinstance(result, xr.Dataset):
        raise InputError(f"Expected a result of simulate(), but got a {type(result).__name__}.")
    if "format_version" not in result.attrs:
        raise InputError(
            "This Dataset carries no model: it is not a pyhhsir result, or an operation dropped "
            "its attributes. Use what simulate() returned, or pass keep_attrs=True."
        )
    require_known_format(result, "This Dataset")
    found = origins_of(result)
    if found is None and ORIGIN in result.variables:
        raise InputError(
            "This Dataset carries no model for some of its parts, as when results are joined and "
            "xarray alone writes or opens their files. Use save_result and load_result."
        )
    if found is None:
        raise InputError(
            "This Dataset carries no model: it has lost the coordinate 'origin', as happens with "
            "drop=True, or in a sum or mean of different results. Analyse each one first."
        )
    return found


def model_of(result: xr.Dataset) -> Model:
    """Return the model that a result came from."""
    first, *others = require_origins(result)[1]
    if any(other.model_text != first.model_text for other in others):
        raise InputError(f"This result holds several models. {_choose_one(result)}")
    return first.model


def settings_of(result: xr.Dataset) -> dict[str, Any]:
    """Return the arguments of `simulate` that made a result."""
    first, *others = require_origins(result)[1]
    if any(other.settings != first.settings for other in others):
        raise InputError(f"The parts of this result differ in settings. {_choose_one(result)}")
    return first.settings | {"adaptive": bool(first.settings["adaptive"])}


def require_repeatable(result: xr.Dataset) -> None:
    """Refuse a result that its model and settings alone would not give again."""
    if any(origin.forecast for origin in require_origins(result)[1]):
        raise InputError(
            "This result is a forecast, which starts from what the data say. Repeat it with the "
            "forecast() of the fit or posterior that it came from."
        )


def with_catalogue(result: xr.Dataset) -> xr.Dataset:
    """Make the attributes say what a result holds, so that a file keeps all of its models."""
    found = origins_of(result)
    if found is None:
        return result
    listed = result.copy()
    listed.attrs = _with_catalogue(dict(result.attrs), found[1])
    return listed


def _with_catalogue(attrs: dict[str, Any], origins: list[Origin]) -> dict[str, Any]:
    texts = {origin.model_text for origin in origins}
    if not texts <= set(_model_texts(attrs).values()):
        attrs = {name: value for name, value in attrs.items() if name not in ("model", "models")}
        attrs |= {"model": origins[0].model_text} if len(texts) == 1 else {}
        # Format 1 holds one model, or one for each scenario.
        needed = format_of(origins[0].model) if len(texts) == 1 else NEWEST_FORMAT
        attrs["format_version"] = max(needed, attrs.get("format_version", 1))
    if len(origins) == 1:
        attrs |= origins[0].settings
    held = _model_texts(attrs)
    entries = {}
    for origin in origins:
        digest = _digest(origin.model_text)
        entries[str(origin)] = vars(origin) | ({"model_text": digest} if digest in held else {})
    return attrs | {_CATALOGUE: json.dumps(entries)}


def with_known_origins(result: xr.Dataset) -> xr.Dataset:
    """Let the digests that were read from a file carry their models again."""
    found = origins_of(result)
    if found is None:
        return result
    codes, origins = found
    values = np.empty(codes.shape, object)
    values[...] = np.array(origins, object)[codes.values]
    known = _with_coordinate(result, xr.Variable(codes.dims, values))
    return known if _CATALOGUE in known.attrs else with_catalogue(known)


def require_known_format(result: xr.Dataset, name: str) -> None:
    """Refuse a result that a later release wrote in a newer format."""
    if result.attrs["format_version"] > NEWEST_FORMAT:
        raise InputError(
            f"{name} has format_version {result.attrs['format_version']}, but this pyhhsir reads "
            f"up to {NEWEST_FORMAT}. Upgrade pyhhsir."
        )


def _choose_one(result: xr.Dataset) -> str:
    dim = require_origins(result)[0].dims[0]
    return f"Choose one: ds.{'sel' if dim in result.indexes else 'isel'}({dim}=...)."


def _alone(origin: Origin) -> xr.Variable:
    value = np.empty((), object)
    value[()] = origin
    return xr.Variable((), value)


def _with_coordinate(result: xr.Dataset, origins: xr.Variable) -> xr.Dataset:
    # It comes first, since xr.concat stops comparing at a coordinate that one result lacks.
    others = [name for name in result.variables if name != ORIGIN]
    return result.assign_coords({ORIGIN: origins})[[ORIGIN, *others]]


def _new_origin(
    attrs: Mapping[Any, Any], has_noise: bool, model_text: str, forecast: Any = None
) -> Origin:
    names = [field.name for field in dataclasses.fields(Settings)]
    settings = {n: np.asarray(attrs[n]).item() for n in names if n in attrs}
    # Results that agree on these agree on every run and time that they share.
    deciding = ["method", "adaptive", "rtol", "atol"]
    deciding += ["dt"] * (settings["method"] not in ("ode", "jump"))
    deciding += ["seed"] * (settings["method"] != "ode" and not has_noise)
    digest = _digest(json.dumps([model_text, [settings.get(name) for name in deciding], forecast]))
    return _origin(digest, model_text=model_text, settings=settings, forecast=forecast)


def _origin(digest: str, **fields: Any) -> Origin:
    origin = Origin(digest)
    vars(origin).update(fields)
    return origin


def _catalogue(attrs: Mapping[str, Any]) -> dict[str, Origin]:
    """Read the origins in the attributes. A model that they hold anyway is listed by its digest."""
    held, origins = _model_texts(attrs), {}
    for digest, entry in json.loads(attrs.get(_CATALOGUE, "{}")).items():
        text = held.get(entry["model_text"], entry["model_text"])
        if text.startswith("{"):
            origins[digest] = _origin(digest, **entry | {"model_text": text})
    return origins


def _model_texts(attrs: Mapping[str, Any]) -> dict[str, str]:
    texts = [json.dumps(model) for model in json.loads(attrs.get("models", "{}")).values()]
    texts += [attrs["model"]] if "model" in attrs else []
    return {_digest(text): text for text in texts}


def _origins_in_format_1(result: xr.Dataset) -> tuple[xr.Variable, list[Origin]] | None:
    """Read a result that has only its attributes, unless it has plainly been joined to others."""
    joined = not all(index.is_unique for index in result.indexes.values())
    if joined or "method" not in result.attrs or set(result.dims) - _DIMS:
        return None
    origin_of = functools.partial(_new_origin, result.attrs, "noise" in result)
    if "model" in result.attrs and "scenario" not in result.dims:
        return xr.Variable((), 0), [origin_of(result.attrs["model"])]
    if "models" not in result.attrs or "scenario" not in result.coords:
        return None
    models, labels = json.loads(result.attrs["models"]), result["scenario"].variable
    names = [str(label) for label in labels.values.ravel().tolist()]
    if not set(names) <= set(models):
        return None
    origins = [origin_of(json.dumps(models[name])) for name in names]
    return xr.Variable(labels.dims, np.arange(labels.size).reshape(labels.shape)), origins


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:12]


@functools.lru_cache(maxsize=64)
def _parsed(model_text: str) -> Model:
    return restore(json.loads(model_text))
