"""Name one number of a model in text, as in "transmission_rate" or "changes[0].policy"."""

import dataclasses
import re
from collections.abc import Mapping
from numbers import Real
from typing import Any

from pyhhsir.errors import InputError, require_choice
from pyhhsir.model.changes import EFFECTS, Change
from pyhhsir.model.model import Model, arrays_of
from pyhhsir.model.scalars import number

_CHANGE_FIELD = re.compile(r"changes\[(\d+)\]\.(\w+)")


def change_field(model: Model, name: str) -> tuple[int, str] | None:
    """Return the change and the field that a name such as "changes[0].day" points to, if any."""
    match = _CHANGE_FIELD.fullmatch(name)
    if match is None:
        return None
    position, field = int(match[1]), match[2]
    if position >= len(model.changes):
        raise InputError(
            f"{name} does not exist: the model has {len(model.changes)} changes, numbered from 0. "
            "Add the change to the model first."
        )
    require_choice(f"The field in {name}", field, ("day", "date", *EFFECTS))
    return position, field


def with_value(model: Model, name: str, value: Any) -> Model:
    """Replace a parameter, or a field of a change. A policy stays with the groups it was for.

    A number for a transmission rate that follows a series becomes its first value, and the series
    keeps its shape.
    """
    return model.replace(**arguments_for(model, {name: value}))


def arguments_for(model: Model, values: Mapping[str, Any]) -> dict[str, Any]:
    """Return the arguments of `replace` that do what `with_value` does, for several names."""
    arguments: dict[str, Any] = {}
    for name, value in values.items():
        if (address := change_field(model, name)) is not None:
            changes = arguments.setdefault("changes", list(model.changes))
            changes[address[0]] = _changed(changes[address[0]], address[1], value)
        elif name in arrays_of(model).series and isinstance(value, Real):
            arguments[name] = _rescaled(model, name, value)
        else:
            arguments[name] = value
    return arguments


def _changed(old: Change, field: str, value: Any) -> Change:
    if field == "policy" and isinstance(old.policy, dict) and isinstance(value, int | float):
        value = {size: dict.fromkeys(ages, value) for size, ages in old.policy.items()}
    cleared = {"day": None, "date": None} if field in ("day", "date") else {}
    return dataclasses.replace(old, **cleared | {field: value})


def _rescaled(model: Model, name: str, first: Any) -> Any:
    if name == "policy" or not model.transmission_rate:
        raise InputError(
            f"{name} follows a series that one number cannot rescale. Give whole series, or "
            "replace the series by a number first."
        )
    return model.series[name] / model.transmission_rate * number(name, first)
