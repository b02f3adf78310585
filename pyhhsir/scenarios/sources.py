"""The files, surveys and household lists that a scenario names in place of numbers."""

import math
from pathlib import Path
from typing import Any

import xarray as xr

from pyhhsir.data.households import read_households
from pyhhsir.data.matrix import read_contact_matrix
from pyhhsir.data.polymod import polymod_activity
from pyhhsir.data.population import read_parameter
from pyhhsir.data.survey import survey_activity
from pyhhsir.data.tables.cells import is_numeral
from pyhhsir.errors import InputError, suggestion
from pyhhsir.model.contacts import MATRICES
from pyhhsir.model.labels import AGE, SIZE
from pyhhsir.model.parameters import PARAMETERS
from pyhhsir.scenarios.schema import Section, check, prefixed


class _Reading(Section):
    sheet: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    header_line: int | None = None


class _Filters(Section):
    physical: bool | None = None
    min_minutes: float = 0
    fill: Any = None
    min_participants: int = 10


class _File(_Reading):
    file: str
    value: str | None = None
    empty: float | None = None


class _Matrix(_Reading):
    file: str
    value: str | None = None
    transpose: bool = False


class _HouseholdList(_Reading):
    household_list: str
    weight: str | None = None


class _Survey(_Reading, _Filters):
    participants: str
    contacts: str
    households: str | None = None
    country: str | None = None


class _Polymod(_Filters):
    polymod: str


# For each parameter, the key that marks each kind of source that it can have.
_KINDS: dict[str, dict[str, type[Section]]] = {
    **{name: {"file": _File} for name in PARAMETERS},
    "population": {"file": _File, "household_list": _HouseholdList},
    "activity": {"file": _File, "polymod": _Polymod, "participants": _Survey},
    "public_contacts": {"file": _Matrix},
    "household_contacts": {"file": _Matrix},
}
_PATHS = ("file", "household_list", "participants", "contacts", "households")


def resolve(given: dict[str, Any], base: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Lay a scenario's arguments over those of its base, and read every source that they name."""
    arguments = base | given
    # The population comes first, because it gives the labels where the scenario does not.
    for name in sorted(given.keys() & _KINDS.keys(), key=lambda n: (n != "population", n)):
        field = f"model.{name}"
        if given[name] == "derived" and (name in MATRICES or PARAMETERS[name].derived):
            arguments[name] = None
        elif keys := _source(field, given[name], _KINDS[name], folder):
            with prefixed(field):
                found = _read(name, keys, arguments)
            if name == "population":
                arguments.setdefault("ages", found[name][AGE].values.tolist())
                arguments.setdefault("household_sizes", found[name][SIZE].values.tolist())
            arguments |= {n: value for n, value in found.items() if n == name or n not in given}
    arguments["changes"] = [
        _resolve_change(f"changes[{n}].policy", change, arguments, folder)
        for n, change in enumerate(given["changes"])
    ]
    return arguments


def _source(
    field: str, value: Any, kinds: dict[str, type[Section]], folder: Path
) -> dict[str, Any] | None:
    """Return the checked keys of a source, or None for a value that is written out."""
    if isinstance(value, str):
        if is_numeral(value) or not value.strip():
            raise InputError(
                f"{field} is {value!r}. Write a number without quotes, or a file name."
            )
        value = {"file": value}
    # Values by label are numbers, so a group may be called "file" without being taken for one.
    if not isinstance(value, dict) or not any(isinstance(part, str) for part in value.values()):
        return None
    kind = next((kind for key, kind in kinds.items() if key in value), None)
    if kind is None:
        key = next(key for key, part in value.items() if isinstance(part, str))
        near = "".join(suggestion(other, kinds) for other in value)
        raise InputError(
            f"{field} has {key} = {value[key]!r}. Give numbers without quotes, or name a source "
            f"with the key {' or '.join(kinds)}.{near}"
        )
    keys = check(kind, value, field).given()
    for key in keys.keys() & _PATHS:
        # A scenario that was written on Windows should run elsewhere too.
        path = keys[key].replace("\\", "/")
        keys[key] = Path(path) if path.startswith("~/") else folder / path
    return keys


def _read(name: str, keys: dict[str, Any], arguments: dict[str, Any]) -> dict[str, Any]:
    """Return the arguments of a model that one source gives."""
    keys = keys | {labels: arguments.get(labels) for labels in ("ages", "household_sizes")}
    if name != "population" and None in (keys["ages"], keys["household_sizes"]):
        raise InputError("Give ages and household_sizes under [model], or a file as population.")
    if "household_list" in keys:
        dataset = read_households(keys.pop("household_list"), **keys)
        return {str(variable): array for variable, array in dataset.items()}
    if "polymod" in keys:
        return {name: polymod_activity(keys.pop("polymod"), **keys)[name]}
    if "participants" in keys:
        return {name: survey_activity(**keys)[name]}
    if name in MATRICES:
        return {name: read_contact_matrix(keys.pop("file"), **keys)}
    return {name: read_parameter(keys.pop("file"), name, **keys)}


def _resolve_change(
    field: str, change: dict[str, Any], arguments: dict[str, Any], folder: Path
) -> dict[str, Any]:
    keys = _source(field, change.get("policy"), {"file": _File}, folder)
    if keys is None:
        return change
    # Groups that the file leaves out keep their policy, so they must stay out of the change.
    with prefixed(field):
        policy: xr.DataArray = _read("policy", {"empty": math.nan} | keys, arguments)["policy"]
    return change | {"policy": policy.to_series().dropna()}
