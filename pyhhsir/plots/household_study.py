"""A household study beside its fit."""

import math

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pyhhsir.errors import InputError
from pyhhsir.inference.households import HouseholdFit
from pyhhsir.model.labels import SIZE
from pyhhsir.plots import style

_COLUMNS = 5
_PANEL = 2.2  # inches


def figure_size(fit: HouseholdFit) -> tuple[float, float]:
    """Return the inches that the panels of a fit need."""
    rows, columns = _grid(fit)
    return max(columns, 2.5) * _PANEL, rows * _PANEL + 1


def plot_household_fit(fit: HouseholdFit, *, figure: Figure | None = None) -> Figure:
    """Draw the homes with each number of infected, observed and expected, by their susceptibles."""
    if not isinstance(fit, HouseholdFit):
        raise InputError(
            f"fit is a {type(fit).__name__}, but must be what fit_households() returns. plot_fit "
            "draws what fit() does."
        )
    figure = figure or style.new_figure(*figure_size(fit), for_screen=True)
    kinds = fit.predictions.groupby(["susceptibles", SIZE])
    for place, ((susceptibles, size), rows) in enumerate(kinds, 1):
        ax = figure.add_subplot(*_grid(fit), place)
        infected = rows["infected"]
        ax.bar(infected, rows["households"], color=style.PALETTE[5], label="Observed")
        ax.vlines(
            infected, rows["lower_95"], rows["upper_95"], "black", lw=1, label="95% of counts"
        )
        ax.plot(
            infected, rows["expected"], "o", color="black", ms=4, label="Expected", clip_on=False
        )
        among = "" if size == susceptibles else f" of {size}"
        ax.set_title(f"{susceptibles}{among} susceptible", fontsize="medium")
        ax.set_ylim(bottom=0)
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_locator(MaxNLocator(7, integer=True, min_n_ticks=1))
        style.tidy(ax)
    figure.supxlabel("Number infected", fontsize="medium")
    figure.supylabel("Households", fontsize="medium")
    figure.legend(
        *ax.get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False
    )
    return figure


def _grid(fit: HouseholdFit) -> tuple[int, int]:
    panels = len(fit.predictions[["susceptibles", SIZE]].drop_duplicates())
    return math.ceil(panels / _COLUMNS), min(panels, _COLUMNS)
