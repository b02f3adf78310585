"""A population by age and household size, as stacked bars."""

import textwrap
from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter

from pyhhsir.errors import InputError
from pyhhsir.model.labels import AGE, SIZE
from pyhhsir.model.model import Model
from pyhhsir.plots import style

_MOST_TICKS = 25
_SOURCES = {"people_source": "Ages", "households_source": "Household sizes"}


def plot_population(source: Model | xr.Dataset | xr.DataArray, *, ax: Axes | None = None) -> Axes:
    """Draw the people of each age, divided by the size of their household.

    `source` is a model, a result, or what a reader or builder of populations returns. An estimate
    is titled as one, with its sources.
    """
    people = source if isinstance(source, xr.DataArray) else getattr(source, "population", None)
    if not isinstance(people, xr.DataArray) or set(people.dims) != {SIZE, AGE}:
        raise InputError(
            "plot_population needs one population by household_size and age: a Model, or what "
            "build_population, read_households or read_population returns."
        )
    people = people.transpose(SIZE, AGE).fillna(0)
    sizes, ages = people.shape
    if ax is None:
        height = np.clip(2 + 0.25 * max(ages, sizes), 3.5, 8)
        ax = style.new_figure(7.5, height, for_screen=True).add_subplot()

    # Sizes have an order, which a ramp shows and distinct colours would hide.
    colours = mpl.colormaps["viridis"](np.linspace(0, 0.95, sizes))
    starts = np.cumsum(people.values, axis=0) - people.values
    for size, row, start, colour in zip(
        people[SIZE].values, people.values, starts, colours, strict=True
    ):
        ax.barh(range(ages), row, left=start, color=colour, label=style.label(size))
    ticks = range(0, ages, -(-ages // _MOST_TICKS))
    ax.set_yticks(ticks, [style.label(people[AGE].values[tick]) for tick in ticks])
    ax.xaxis.set_major_formatter(EngFormatter(sep=""))
    ax.set(xlabel="People", ylabel="Age", xlim=(0, 1.03 * float(people.sum(SIZE).max()) or 1))
    ax.margins(y=0.02)
    style.tidy(ax)
    ax.grid(visible=False, axis="y")
    style.side_legend(ax, title="Household size")
    _caption(ax, getattr(source, "attrs", {}))
    return ax


def _caption(ax: Axes, attrs: dict[Any, Any]) -> None:
    ax.set_title(style.plain(attrs.get("title", "People by age and household size")), loc="left")
    lines = [
        textwrap.fill(f"{name}, {attrs[k]}", 125) for k, name in _SOURCES.items() if k in attrs
    ]
    if lines:
        ax.annotate(
            style.plain("\n".join(lines)),
            (0, 0),
            (0, -6),
            xycoords=("axes fraction", ax.xaxis.label),
            textcoords="offset points",
            va="top",
            fontsize="x-small",
            color="0.35",
        )
