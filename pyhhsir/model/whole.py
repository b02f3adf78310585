"""The model as the methods on whole counts run it."""

import numpy as np

from pyhhsir.errors import InputError
from pyhhsir.model.alignment import require_range
from pyhhsir.model.labels import describe_cell
from pyhhsir.model.model import Model, arrays_of
from pyhhsir.model.parameters import axes_of

WHOLE_COUNT_METHODS = ("jump", "leap")

# Beyond this, a count does not survive being stored as a proportion.
_MOST_COUNT = 1e15


def as_run_by(model: Model, method: str) -> Model:
    """Return the model that a method runs: for "jump" and "leap", one with whole counts.

    People must be whole already. Households are often derived as people / size, so they are
    rounded to the nearest whole number, and never from a fraction down to none.
    """
    if method not in WHOLE_COUNT_METHODS:
        return model
    for name in ("population", "households"):
        require_range(
            name, arrays_of(model)[name], axes_of(name, arrays_of(model).axes), most=_MOST_COUNT
        )
    whole = {name: _require_whole(model, name, method) for name in ("population", "infected")}
    households = arrays_of(model).households
    whole["households"] = np.maximum(np.floor(households + 0.5), households > 0)
    infected = np.floor(arrays_of(model).infected_households + 0.5)
    return model.replace(**whole, infected_households=infected)


def _require_whole(model: Model, name: str, method: str) -> np.ndarray:
    values = arrays_of(model)[name]
    fractional = ~np.isclose(values, np.rint(values), rtol=1e-12, atol=0)
    if fractional.any():
        index = tuple(np.argwhere(fractional)[0])
        group = describe_cell(arrays_of(model).axes, index)
        raise InputError(
            f"{name} is {values[index]:.12g} for {group}, but method "
            f'"{method}" counts whole people. Round it: model.replace({name}=model.{name}.round()).'
        )
    return np.rint(values)
