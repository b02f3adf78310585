"""Curves over time, in bands that show their spread across runs."""

import itertools
from typing import Any

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pyhhsir.analysis.axes import Labelled, axis_dims
from pyhhsir.analysis.ensemble import Quantity, runs_of
from pyhhsir.analysis.pooling import By
from pyhhsir.analysis.statistics import quantiles_across_runs
from pyhhsir.errors import InputError
from pyhhsir.model.labels import AGE, SIZE
from pyhhsir.model.scalars import number
from pyhhsir.plots import style

_MOST_LEGEND_ENTRIES = 16


def plot_bands(
    result: xr.Dataset,
    quantity: Quantity = "prevalence",
    by: By = None,
    *,
    level: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """Draw the median of a quantity over time, in a band that holds `level` of the runs."""
    if not 0 < number("level", level) <= 1:
        raise InputError(f"level is {level}, but must be above 0 and at most 1, as in 0.95.")
    runs = runs_of(result, quantity, by).compute()
    curves = quantiles_across_runs(runs, ((1 - level) / 2, 0.5, (1 + level) / 2))
    time = _time_dim(curves)
    curves = curves.sortby(time)
    if ax is None:
        ax = style.new_figure(7, 4, for_screen=True).add_subplot()

    dims = [str(dim) for dim in curves.dims if dim not in ("quantile", time)]
    lines = []
    for index, look in _looks(curves, dims):
        low, middle, high = curves.isel(dict(zip(dims, index, strict=True))).transpose(
            "quantile", ...
        )
        if middle.isnull().all():
            continue
        names = (curves[dim].values.tolist()[n] for dim, n in zip(dims, index, strict=True))
        label = ", ".join(map(style.label, names)) or style.plain(curves.name)
        if not dims:
            # Several calls on one axes should differ.
            look = {"color": style.PALETTE[len(ax.lines) % len(style.PALETTE)]}
        (line,) = ax.plot(middle[time], middle, label=label, **look)
        ax.fill_between(middle[time], low, high, color=line.get_color(), alpha=0.2, linewidth=0)
        lines.append(line)

    style.time_axis(ax, curves[time])
    ax.set_ylabel(style.axis_label(curves))
    ax.margins(x=0)
    style.tidy(ax)
    if (count := int(runs.count("run").max())) > 1:
        note = f"Median and {100 * level:g}% range of {count:,} runs"
        ax.set_title(note, loc="left", fontsize="small", color="0.3")
    if dims:
        title = ", ".join(
            style.dim_title(result[dim] if dim in result.coords else curves[dim]) for dim in dims
        ).capitalize()
        stride = -(-len(lines) // _MOST_LEGEND_ENTRIES)
        style.side_legend(ax, handles=lines[:: stride or 1], title=title, fontsize="small")
    return ax


def overview(result: xr.Dataset) -> Figure:
    """Draw prevalence in total, by age and by size, and the infected households."""
    figure = style.new_figure(11, 7)
    panels = (("prevalence", None), ("prevalence", AGE), ("prevalence", SIZE), ("h_i", SIZE))
    for ax, (quantity, by) in zip(figure.subplots(2, 2).flat, panels, strict=True):
        plot_bands(by_date(result), quantity, by, ax=ax)
    return figure


def by_date(result: Labelled) -> Labelled:
    """Make dates the time axis, if a result has one for each time."""
    is_dated = "date" in result.coords and result["date"].dims == ("time",)
    return result.swap_dims(time="date") if is_dated else result


def _time_dim(curves: xr.DataArray) -> str:
    found = {axis: dim for dim, axis in axis_dims(curves).items()}.get("time", "time")
    if found not in curves.dims:
        raise InputError(f"{curves.name} does not vary over time, so it has no band to draw.")
    if found not in curves.coords:
        raise InputError(f"{found!r} has lost its labels, so there is no time axis to draw.")
    return str(found)


def _looks(curves: xr.DataArray, dims: list[str]) -> list[tuple[tuple[int, ...], dict[str, Any]]]:
    """Give each series a colour by its last dimension, and a line style by the one before."""
    palette = style.colours(curves.sizes[dims[-1]] if dims else 1)
    looks = []
    for index in itertools.product(*(range(curves.sizes[dim]) for dim in dims)):
        *_, dashes, colour = (0, 0, *index)
        line_style = style.LINE_STYLES[dashes % len(style.LINE_STYLES)]
        looks.append((index, {"color": palette[colour], "linestyle": line_style}))
    return looks
