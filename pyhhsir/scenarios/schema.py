"""The keys of a scenario file. Values that belong to a model are checked by `Model`."""

import dataclasses
import inspect
import reprlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError, create_model, model_validator

from pyhhsir.errors import InputError, suggestion
from pyhhsir.model.changes import Change
from pyhhsir.model.formats import NEWEST_FORMAT
from pyhhsir.model.model import Model
from pyhhsir.model.parameters import INSTEAD_OF

_Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]


class Section(BaseModel):
    """A TOML table that converts no types and takes no unknown keys."""

    model_config = ConfigDict(strict=True, extra="forbid", defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _require_known_keys(cls, content: Any) -> Any:
        for key in content if isinstance(content, Mapping) else ():
            if key not in cls.model_fields:
                raise ValueError(f"has the unknown key {key!r}.{_advice(key, cls)}")
        return content

    def given(self) -> dict[str, Any]:
        """Return the keys that the file sets."""
        return {name: value for name, value in self if name in self.model_fields_set}


class Run(Section):
    """Keyword arguments of `simulate`."""

    days: _Positive | None = None
    runs: Annotated[int, Field(ge=1)] | None = None
    seed: Annotated[int, Field(ge=0)] | None = None
    method: str | None = None
    engine: str | None = None
    dt: _Positive | None = None
    save_every: _Positive | None = None
    adaptive: bool | None = None
    rtol: _Positive | None = None
    atol: _Positive | None = None
    on_failure: str | None = None


def section_of(title: str, keys: list[str]) -> Any:
    """Return a kind of table that takes these keys, and leaves their values to be checked later."""
    fields: dict[str, Any] = dict.fromkeys(keys, (Any, None))
    return create_model(title, __base__=Section, **fields)


_Arguments = section_of("Model", [n for n in inspect.signature(Model).parameters if n != "changes"])
_Change = section_of("Change", [field.name for field in dataclasses.fields(Change)])


class Scenario(Section):
    """A whole file."""

    format_version: int
    base: str | None = None
    model: _Arguments = Field(default_factory=_Arguments)  # type: ignore[valid-type]
    changes: list[_Change] = []  # type: ignore[valid-type]
    run: Run = Field(default_factory=Run)


_PLACES = {
    Scenario: "at the top of the file, outside any [table]",
    _Arguments: "under [model]",
    Run: "under [run]",
    _Change: "under [[changes]]",
}
_S = TypeVar("_S", bound=Section)


def check(section: type[_S], content: Any, field: str = "") -> _S:
    """Validate a table whose own place in the file is `field`."""
    try:
        return section.model_validate(content)
    except ValidationError as error:
        raise InputError(" ".join(_describe(e, field) for e in error.errors()[:5])) from None


def check_scenario(content: dict[str, Any]) -> Scenario:
    """Validate a whole file. The version comes first, since a newer file has newer keys."""
    if content.keys() == {"changes"}:
        raise InputError(
            "This holds only changes, as `pyhhsir forecast --compare` takes them. To run them, "
            f'start it with format_version = {NEWEST_FORMAT} and base = "YOUR_SCENARIO.toml".'
        )
    if "format_version" not in content:
        near = next((key for key in content if suggestion(key, ["format_version"])), None)
        raise InputError(
            f"format_version is missing{f', though {near!r} comes close' if near else ''}. "
            f"Start the file with the line format_version = {NEWEST_FORMAT}."
        )
    version = content["format_version"]
    if type(version) is not int or version < 1:
        raise InputError(
            f"format_version is {version!r}, but must be a whole number, without quotes. "
            f"Write format_version = {NEWEST_FORMAT}."
        )
    if version > NEWEST_FORMAT:
        raise InputError(
            f"format_version is {version}, but this pyhhsir reads only up to {NEWEST_FORMAT}. "
            "The file was written for a newer release: upgrade pyhhsir."
        )
    return check(Scenario, content)


@contextmanager
def prefixed(place: str) -> Iterator[None]:
    """Start the message of any InputError with the file or key that it arose in."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _advice(key: str, section: type[Section]) -> str:
    if section in _PLACES:
        for other, place in _PLACES.items():
            if key in other.model_fields:
                return f" It belongs {place}."
    if section is _Arguments and key.lower() in INSTEAD_OF:
        return INSTEAD_OF[key.lower()]
    if section is Scenario and key == "priors":
        return " They go in a file of their own, for `pyhhsir infer --priors`."
    keys = section.model_fields
    return suggestion(key, keys) or f" The keys are {', '.join(keys)}."


def _describe(error: Any, field: str) -> str:
    steps = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in error["loc"])
    place = (field + steps).lstrip(".") or "the top level"
    value, kind = error["input"], error["type"]
    if kind == "value_error":
        return f"{place} {error['ctx']['error']}"
    if kind == "missing":
        return f"{place} is missing. Add it."
    if place == "changes":
        return "changes must be a list of tables. Head each with [[changes]], in double brackets."
    wanted = "a table of keys" if kind == "model_type" else error["msg"].partition("should be ")[2]
    quoted = isinstance(value, str) and kind in ("int_type", "float_type", "bool_type")
    fix = " Write it without quotes." if quoted else ""
    return f"{place} is {reprlib.repr(value)}, but must be {wanted}.{fix}"
