"""Appendix A: a model without its ages, its households, or both."""

from typing import Any

import numpy as np

from pyhhsir.errors import InputError
from pyhhsir.model.counterparts import without_changes
from pyhhsir.model.labels import is_open
from pyhhsir.model.model import Model, arrays_of
from pyhhsir.model.parameters import PARAMETERS, ratio
from pyhhsir.model.scalars import flag

# Whether each variant has ages, and whether it has households.
VARIANTS = {"U": (False, False), "A": (True, False), "H": (False, True), "AH": (True, True)}

HOUSEMATES_REFUSED = (
    "The paper's studies concern its own households, but this model has housemates. Use "
    'household_mixing="within-size", or run only the study "housemates", which compares the two.'
)

_SHARES = ("public_assortativity", "household_assortativity", "policy")
# Of the parameters that a model can do without, these count people, and the others are rates.
_COUNTS = ("exposed", "immune")
_BY_SIZE = ("households", "infected_households", "household_recovery_rate")


def model_variants(model: Model, *, match_home: bool = False) -> dict[str, Model]:
    """Return the models "U" (unstructured), "A" (ages), "H" (households) and "AH" (both).

    Merged groups add up their people, and average their rates and any given contact matrix by
    head count. Without households, everybody lives alone. All four keep the policy of day 0 and
    leave out later changes.

    Spread at home has the factor H / N_H, and the appendix gives no N_H for model H. By default
    the ages' N_H add up, to at most H, which lowers that factor. `match_home` keeps its mean.
    """
    whole, match_home = on_day_zero(model), flag("match_home", match_home)
    return {
        name: whole if ages and sizes else _merged(whole, ages, sizes, match_home)
        for name, (ages, sizes) in VARIANTS.items()
    }


def on_day_zero(model: Model) -> Model:
    """Return a model that keeps its first policy and transmission rate for ever.

    What it derived for its households is made explicit, so that a new β leaves ν alone.
    """
    if arrays_of(model).housemates:
        raise InputError(HOUSEMATES_REFUSED)
    return without_changes(model).replace(
        open_size_mean=arrays_of(model).size[-1] if is_open(model.household_sizes[-1]) else None,
        **{name: arrays_of(model)[name] for name in _BY_SIZE},
    )


def _merged(model: Model, ages: bool, sizes: bool, match_home: bool) -> Model:
    values = arrays_of(model)
    people = values["population"]
    merged = tuple(axis for axis, kept in enumerate((sizes, ages)) if not kept)

    def total(table: np.ndarray) -> np.ndarray:
        return table.sum(axis=merged, keepdims=True)

    def mean(name: str) -> np.ndarray:
        return ratio(total(np.nan_to_num(values[name]) * people), total(people))

    def matrix(setting: str) -> np.ndarray | None:
        if f"{setting}_contacts" not in values.matrices:
            return None
        # The policy is left out here, because the merged model applies its own.
        cells = model.replace(policy=1.0).contact_matrix(setting).values
        met = cells.sum(axis=tuple(axis + 2 for axis in merged), keepdims=True)
        return total(met * ratio(people, total(people))[..., None, None])

    parameters: dict[str, Any] = {name: np.minimum(mean(name), 1) for name in _SHARES}
    for name in values.given & {name for name, p in PARAMETERS.items() if p.off is not None}:
        parameters[name] = total(values[name]) if name in _COUNTS else mean(name)
    if sizes:
        homes = np.minimum(total(values["households_by_group"]), values["households"][:, None])
        if match_home:
            homes = ratio(total(people), total(ratio(people, values["households_by_group"])))
        parameters |= {name: values[name] for name in _BY_SIZE} | {
            "households_by_group": homes,
            "open_size_mean": model.open_size_mean,
            "household_mixing": model.household_mixing,
            "household_transmission_rate": model.household_transmission_rate,
            "household_contacts": matrix("household"),
        }
    return Model(
        ages=model.ages if ages else ["all"],
        household_sizes=model.household_sizes if sizes else [1],
        population=total(people),
        infected=total(values["infected"]),
        activity=mean("activity"),
        recovery_rate=mean("recovery_rate"),
        transmission_rate=model.transmission_rate,
        scale_by_activity=model.scale_by_activity,
        public_contacts=matrix("public"),
        start_date=model.start_date,
        **parameters,
    )
