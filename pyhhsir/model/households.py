"""Settle the homes of a model with housemates."""

import numpy as np

from pyhhsir.errors import InputError
from pyhhsir.model.alignment import Axes
from pyhhsir.model.compositions import Homes
from pyhhsir.model.dealing import deal
from pyhhsir.model.labels import describe_cell
from pyhhsir.model.parameters import ratio, require_people

HOUSEMATES = "housemates"


def settle_homes(
    values: dict[str, np.ndarray], given: Homes | None, axes: Axes
) -> tuple[Homes, dict[str, np.ndarray]]:
    """Return the homes, and the parameters with the counts that follow from them."""
    homes = deal(values["population"], values["size"], axes[1]) if given is None else given
    totals = homes.totals(len(axes[0]))
    people = totals["population"]
    if given is not None:
        _require_same_people(people, values["population"], axes)
    # Weights leave errors in the last digits, which must not put more cases than people in a group.
    close = np.isclose(people, values["population"], rtol=1e-12, atol=0)
    totals["population"] = np.where(close, values["population"], people)
    mean = ratio(people.sum(axis=1), totals["households"])
    settled = values | totals | {"size": np.where(mean > 0, mean, values["size"])}
    require_people(settled, axes)
    return homes, settled


def _require_same_people(housed: np.ndarray, population: np.ndarray, axes: Axes) -> None:
    differs = ~np.isclose(housed, population, rtol=1e-6, atol=0.5)
    if differs.any():
        index = tuple(np.argwhere(differs)[0])
        raise InputError(
            f"compositions holds {housed[index]:,.10g} people for {describe_cell(axes, index)}, "
            f"but population has {population[index]:,.10g}. Pass population=None to count the "
            "people in the homes, or compositions=None to build homes from the population."
        )
