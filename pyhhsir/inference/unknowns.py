"""The parameters that a fit may estimate, and how each is written into a model."""

import dataclasses
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from pyhhsir.errors import InputError, require_choice
from pyhhsir.model.addressing import change_field, with_value
from pyhhsir.model.model import Model, arrays_of
from pyhhsir.model.scalars import number

REPORTING = "reporting"

_RATES = (1e-4, 100.0)
_LEAST_INFECTED = 1e-6
_LEAST_REPORTING = 1e-6
_RECOVERY_OF_AGE = re.compile(r"recovery_rate\[(.+)\]")
_EXAMPLES = (
    "transmission_rate",
    "recovery_rate",
    "recovery_rate[AGE]",
    "infected",
    "policy",
    "changes[N].policy",
    "changes[N].transmission_rate",
    REPORTING,
)


@dataclasses.dataclass(frozen=True)
class Unknown:
    """A number to estimate. It is searched on a log scale unless it is a policy."""

    name: str
    guess: float
    bounds: tuple[float, float]
    write: Callable[[Model, float], Model]
    logarithmic: bool = True

    def to_search(self, value: Any) -> Any:
        """Move a value to the scale of the search."""
        return np.log(value) if self.logarithmic else value

    def from_search(self, position: float) -> float:
        """Move a point of the search back, and inside the bounds."""
        inside = np.clip(position, *self.to_search(np.array(self.bounds)))
        return float(np.clip(np.exp(inside) if self.logarithmic else inside, *self.bounds))


def read_unknowns(
    model: Model, names: Sequence[str] | str, bounds: Mapping[str, Any] | None, reporting: float
) -> list[Unknown]:
    """Return the unknowns that `names` ask for, within the user's bounds where there are any."""
    names = [names] if isinstance(names, str) else list(names)
    if not names or len(set(names)) < len(names):
        raise InputError(f"parameters is {names}, but must name one or more, each once.")
    unknowns = {name: _unknown(model, str(name), reporting) for name in names}
    if "recovery_rate" in names and any(map(_RECOVERY_OF_AGE.fullmatch, names)):
        raise InputError("parameters has recovery_rate both as a whole and by age. Choose one.")
    for name, limits in (bounds or {}).items():
        require_choice("A name in bounds", name, names)
        unknowns[name] = _narrowed(unknowns[name], limits)
    return list(unknowns.values())


def _unknown(model: Model, name: str, reporting: float) -> Unknown:
    def write(model: Model, value: float) -> Model:
        return with_value(model, name, value)

    if name == REPORTING:
        return Unknown(name, reporting, (_LEAST_REPORTING, 1.0), lambda model, _: model)
    if name == "infected":
        return _first_cases(model)
    if name == "recovery_rate" or _RECOVERY_OF_AGE.fullmatch(name):
        return _recovery(model, name)
    address = change_field(model, name)
    field = name if address is None else address[1]
    if field == "policy":
        return Unknown(name, 0.5, (0.0, 1.0), write, logarithmic=False)
    if field != "transmission_rate":
        require_choice("A name in parameters", name, _EXAMPLES)
        raise InputError(f"parameters has {name!r}. Put the number of the change in place of N.")
    later = None if address is None else model.changes[address[0]].transmission_rate
    return Unknown(name, later or model.transmission_rate or 0.2, _RATES, write)


def _first_cases(model: Model) -> Unknown:
    """The number infected on day 0, spread as in the model, or by population if it has none."""
    people, infected = arrays_of(model).population, arrays_of(model).infected
    pattern = infected / infected.sum() if infected.any() else people / people.sum()
    most = float((people[pattern > 0] / pattern[pattern > 0]).min())
    homes, households = arrays_of(model).infected_households, arrays_of(model).households
    scales_homes = "infected_households" in arrays_of(model).given and infected.any()

    def write(model: Model, total: float) -> Model:
        new = {"infected": np.minimum(total * pattern, people)}
        if scales_homes:
            new["infected_households"] = np.minimum(homes * total / infected.sum(), households)
        return model.replace(**new)

    return Unknown("infected", float(infected.sum()) or 1.0, (_LEAST_INFECTED, most), write)


def _recovery(model: Model, name: str) -> Unknown:
    """The mean recovery rate of everybody or of one age. Ratios between groups are kept."""
    people, rates = arrays_of(model).population, arrays_of(model).recovery_rate
    chosen = np.ones(rates.shape, bool)
    if match := _RECOVERY_OF_AGE.fullmatch(name):
        chosen &= (
            np.arange(rates.shape[1]) == arrays_of(model).axes[1].positions(name, [match[1]])[0]
        )
    if not people[chosen].any():
        raise InputError(f"{name} cannot be estimated: the model has nobody of that age.")
    mean = float(np.average(rates[chosen], weights=people[chosen]))
    pattern = rates / mean if mean else np.ones(rates.shape)

    def write(model: Model, value: float) -> Model:
        kept = arrays_of(model).recovery_rate
        return model.replace(recovery_rate=np.where(chosen, value * pattern, kept))

    return Unknown(name, mean or 0.1, _RATES, write)


def _narrowed(unknown: Unknown, limits: Any) -> Unknown:
    field = f"bounds for {unknown.name}"
    if np.shape(limits) != (2,):
        raise InputError(f"{field} is {limits!r}, but must be a pair: (lowest, highest).")
    low = max(number(field, limits[0]), unknown.bounds[0])
    high = min(number(field, limits[1]), unknown.bounds[1])
    if low >= high:
        raise InputError(
            f"{field} is {limits!r}, but must be an increasing pair that overlaps "
            f"{unknown.bounds[0]:g} to {unknown.bounds[1]:g}."
        )
    return dataclasses.replace(unknown, bounds=(low, high))
