"""Write estimates into a model: one number for a parameter that has a value in each group."""

import re
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from pyhhsir.errors import InputError
from pyhhsir.model.addressing import arguments_for
from pyhhsir.model.model import Model, arrays_of, revised
from pyhhsir.model.whole import as_run_by

# The number is the total of these, and the mean over people of those.
TOTALS = ("infected", "exposed", "immune")
MEANS = (
    "recovery_rate",
    "latent_rate",
    "waning_rate",
    "importation_rate",
    "susceptibility",
    "infectivity",
    "vaccine_efficacy",
)
_OF_AGE = re.compile(r"(\w+)\[(.+)\]")


class Spread(NamedTuple):
    """How one number is laid over some groups: in the model's ratios, or evenly if it has none."""

    parameter: str
    chosen: np.ndarray
    pattern: np.ndarray  # the values by group if the number is 1
    number: float  # the model's own


def spread_of(model: Model, name: str) -> Spread | None:
    """Read a name such as "infected" or "recovery_rate[65+]". Others give None."""
    arrays, match = arrays_of(model), _OF_AGE.fullmatch(name)
    parameter = match[1] if match else name
    if parameter not in (*TOTALS, *MEANS) and not (match and parameter == "policy"):
        return None
    chosen = np.ones(arrays.population.shape, bool)
    if match:
        ages = arrays.axes[1]
        chosen &= np.arange(len(ages)) == ages.positions(name, [match[2]])[0]
    people, values = arrays.population * chosen, arrays[parameter] * chosen
    if not people.any():
        raise InputError(f"{name} cannot be estimated: the model has nobody of that age.")
    if parameter in TOTALS:
        number, even = values.sum(), people / people.sum()
    else:
        number, even = (values * people).sum() / people.sum(), chosen * 1.0
    pattern = values / number if number and parameter != "policy" else even
    return Spread(parameter, chosen, pattern, float(number))


def with_estimates(
    model: Model, estimates: Mapping[str, float], whole: Collection[str] = ()
) -> Model:
    """Return the model with these numbers, and with the `TOTALS` in `whole` as whole people."""
    arrays = arrays_of(model)
    tables: dict[str, np.ndarray] = {}
    others = {}
    for name, value in estimates.items():
        if (spread := spread_of(model, name)) is None:
            others[name] = value
        else:
            kept = tables.get(spread.parameter, arrays[spread.parameter])
            tables[spread.parameter] = np.where(spread.chosen, value * spread.pattern, kept)
    if "vaccine_efficacy" in tables:
        tables["vaccine_efficacy"] = tables["vaccine_efficacy"].clip(max=1)
    counts = {name: tables.get(name, arrays[name]) for name in TOTALS}
    for name, values in within_population(model, counts, whole).items():
        if name in tables or not np.array_equal(values, arrays[name]):
            tables[name] = values
    if "infected_households" in arrays.given and arrays.infected.any():
        factor = tables.get("infected", arrays.infected).sum() / arrays.infected.sum()
        homes = arrays.infected_households * factor
        tables["infected_households"] = np.minimum(homes, arrays.households)
    return revised(model, **arguments_for(model, others), **tables)


def with_whole_population(model: Model) -> Model:
    """Round the people and the homes, which a fit may have as fractions, but not the `TOTALS`."""
    arrays = arrays_of(model)
    counts = {name: arrays[name] for name in TOTALS if arrays[name].any()}
    sizes: dict[str, Any] = {}
    if not arrays.housemates:
        for name in ("population", "households"):
            sizes[name] = np.maximum(np.floor(arrays[name] + 0.5), arrays[name] > 0)
        if "infected_households" in arrays.given:
            homes = np.minimum(arrays.infected_households, sizes["households"])
            sizes["infected_households"] = homes
    empty = revised(model, **sizes, **dict.fromkeys(counts, 0.0))
    whole = as_run_by(empty, "jump") if arrays.housemates else empty
    return revised(whole, **within_population(whole, counts))


def within_population(
    model: Model, counts: Mapping[str, np.ndarray], whole: Collection[str] = ()
) -> dict[str, np.ndarray]:
    """Give each count the people that those before it leave."""
    room, fitted = arrays_of(model).population, {}
    for name, wanted in counts.items():
        values = np.minimum(wanted, room)
        if name in whole and (values % 1).any():
            values = np.minimum(_apportioned(values), np.floor(room))
        room, fitted[name] = room - values, values
    return fitted


def _apportioned(values: np.ndarray) -> np.ndarray:
    """Round the total, though never to none, and give the odd ones to the largest remainders."""
    whole = np.floor(values).ravel()
    odd = int(max(np.floor(values.sum() + 0.5), 1) - whole.sum())
    whole[np.argsort(whole - values.ravel(), kind="stable")[:odd]] += 1
    return whole.reshape(values.shape)
