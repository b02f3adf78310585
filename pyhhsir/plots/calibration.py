"""A fit beside its data."""

import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from pyhhsir.errors import InputError
from pyhhsir.inference import Fit
from pyhhsir.model.labels import AGE, SIZE
from pyhhsir.plots import style

FIGURE_SIZE = (7.5, 4.2)


def plot_fit(fit: Fit, *, ax: Axes | None = None) -> Axes:
    """Draw the observed counts as points, and the fit as a line in the 95% range of counts."""
    if not isinstance(fit, Fit):
        raise InputError(
            f"fit is a {type(fit).__name__}, but must be what fit() returns. Draw a posterior with "
            "plot_forecast(posterior.forecast()), and a household study with plot_household_fit."
        )
    if ax is None:
        ax = style.new_figure(*FIGURE_SIZE, for_screen=True).add_subplot()
    table = fit.predictions
    clock = "date" if "date" in table else "day"
    dims = [dim for dim in (SIZE, AGE) if dim in table]
    series: list[tuple[tuple[object, ...], pd.DataFrame]]
    series = list(table.groupby(dims, sort=False)) if dims else [((), table)]
    for colour, (group, rows) in zip(style.colours(len(series)), series, strict=True):
        name = ", ".join(map(style.label, group))
        times = rows[clock]
        ax.plot(times, rows["count"], "o", color=colour, ms=4, label=None if dims else "Observed")
        ax.plot(times, rows["expected"], color=colour, label=name or "Fitted")
        ax.fill_between(times, rows["lower_95"], rows["upper_95"], color=colour, alpha=0.2, lw=0)
    style.time_axis(ax, xr.DataArray(table[clock].to_numpy(), name="time"))
    periods = (table["end_day"] - table["start_day"]).round(9) if "end_day" in table else ()
    ax.set_ylabel(count_label(fit.observed, set(periods)))
    note = "Points are data; the band should hold 95% of them"
    if fit.intervals == "bootstrap":
        note = "Points are data; the band holds 95% of the counts of the fitted model's outbreaks"
    ax.set_title(note, loc="left", fontsize="small", color="0.3")
    style.tidy(ax)
    style.side_legend(ax, title=", ".join(dims).replace("_", " ").capitalize(), fontsize="small")
    return ax


def count_label(observed: str, periods: set[float]) -> str:
    """Name counts on an axis, given the lengths of their periods in days."""
    span = "in each period"
    if len(periods) == 1:
        (days,) = periods
        span = {1.0: "a day", 7.0: "a week"}.get(days, f"in {days:g} days")
    return f"{f'New cases {span}' if observed == 'incidence' else 'Infected'}, as reported (people)"
