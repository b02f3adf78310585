"""The outcome of a cross-check."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pyhhsir.analysis.validation import Crosscheck, verdicts
from pyhhsir.plots import style

FIGURE_SIZE = (11, 9)

_OUTCOMES = {
    "final_size": "Final size (proportion)",
    "peak_time": "Peak time (days)",
    "peak_height": "Peak prevalence (proportion)",
}
_LOOKS = {
    verdicts.AGREES: ("o", style.PALETTE[0]),
    verdicts.SMALL: ("s", style.PALETTE[2]),
    verdicts.FAULT: ("X", style.PALETTE[1]),
}
_EDGE = 3.0  # in allowances; a larger difference is drawn at the edge


def plot_crosscheck(check: Crosscheck, *, figure: Figure | None = None) -> Figure:
    """Draw each method's distributions of outcomes, and every difference against its allowance."""
    figure = figure or style.new_figure(*FIGURE_SIZE, for_screen=True)
    upper, lower = figure.subfigures(2, 1, squeeze=False, height_ratios=[3, 5]).flat
    axes = upper.subplots(1, len(_OUTCOMES), sharey=True)
    for ax, (name, label) in zip(axes, _OUTCOMES.items(), strict=True):
        for n, (method, runs) in enumerate(check.samples.groupby("method", sort=False)):
            look = {"label": method, "color": style.PALETTE[n], "ls": style.LINE_STYLES[n]}
            if len(runs) > 1:
                ax.ecdf(runs[name], **look)
            else:
                ax.axvline(runs[name].item(), **look)
        ax.set_xlabel(label)
        ax.locator_params("x", nbins=5)
        style.tidy(ax)
    axes[0].set_ylabel("Share of runs at or below")
    if len(check.samples):
        style.side_legend(axes[-1], title="Method")
    _draw_differences(check, lower.add_subplot())
    return figure


def _draw_differences(check: Crosscheck, ax: Axes) -> None:
    table = check.table
    scale = table["allowance"].clip(lower=np.finfo(float).eps)
    sizes = (table["difference"] / scale).clip(-_EDGE, _EDGE)
    errors = verdicts.STANDARD_ERRORS * table["mc_error"].fillna(0) / scale
    ax.axvspan(-1, 1, color="0.92")
    ax.axvline(0, color="0.5", linewidth=0.8)
    for verdict, (marker, colour) in _LOOKS.items():
        rows = table.index[(table["verdict"] == verdict) & sizes.notna()]
        if len(rows):
            ax.errorbar(sizes[rows], rows, xerr=errors[rows], fmt=marker, c=colour, label=verdict)
    for row in table.index[sizes.isna()]:
        text = table["verdict"][row]
        if np.isfinite(table["value"][row]):
            text += f": {table['value'][row]:.3g} against {table['reference'][row]:.3g}"
        box = {"facecolor": "white", "linewidth": 0, "pad": 1}
        ax.text(0, row, text, ha="center", va="center", fontsize="small", bbox=box)
    ax.set_yticks(table.index, table["comparison"] + ": " + table["quantity"])
    ax.set(
        xlim=(-1.05 * _EDGE, 1.05 * _EDGE),
        ylim=(len(table) - 0.5, -0.5),
        xlabel=f"Difference ± {verdicts.STANDARD_ERRORS} standard errors, in allowances",
    )
    style.tidy(ax)
    if sizes.notna().any():
        style.side_legend(ax, title="Verdict")
