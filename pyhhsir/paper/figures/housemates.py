"""The paper's households beside housemates."""

from collections.abc import Iterator

import pandas as pd
import xarray as xr

from pyhhsir.model.model import Model
from pyhhsir.paper.figures import parts
from pyhhsir.paper.figures.parts import Exhibit
from pyhhsir.plots import style

_SCENARIO_LINES = {"unrestricted": "-", "lockdown": ":"}


def exhibits(data: xr.Dataset, model: Model) -> Iterator[Exhibit]:
    """Tabulate the answers, and draw the curves behind them."""
    if "not_run" in data.attrs:
        return
    yield Exhibit(
        "housemates_answers",
        "The same people, recovery rates and first cases under both kinds of household. “Matched” "
        "housemates have the α that gives the final size of the paper's households. All numbers "
        "are those of a large population, without noise.",
        _answers(data),
    )
    size = style.plain(data.attrs["locked_down"])
    figure, (prevalence, share, homes, policy) = parts.panels(4, 2, 3.1)
    colours = parts.colour_by(data["kind"])
    for kind, colour in colours.items():
        own = data.sel(kind=kind)
        prevalence.plot(own["time"], own["prevalence"], color=colour)
        share.plot(own["time"], own["share_of_force"], color=colour)
        for scenario, line in _SCENARIO_LINES.items():
            homes.plot(
                own["time"], own["infected_homes"].sel(scenario=scenario), line, color=colour
            )
        policy.plot(own["policy"], own["final_size_by_policy"], color=colour)
    prevalence.set(title="The peak", xlabel=parts.TIME, ylabel="Prevalence (proportion)")
    share.set(
        title="Infection at home", xlabel=parts.TIME, ylabel="Share of the force of infection"
    )
    homes.set(
        title=f"A lockdown of size {size}", xlabel=parts.TIME, ylabel="Its infected homes, $h_I$"
    )
    policy.set(title="A lockdown of everybody", xlabel="Factor on ω", ylabel="Final size")
    for ax in (prevalence, share, homes, policy):
        ax.set_ylim(bottom=0)
        ax.margins(x=0)
    keys = [parts.key(str(kind).capitalize(), colour, lw=3) for kind, colour in colours.items()]
    parts.legend_below(figure, keys, [parts.key("In lockdown", linestyle=":")])
    curves = data[["prevalence", "share_of_force", "infected_homes"]]
    yield Exhibit(
        "housemates_curves",
        f"The curves behind the table. The lockdown of size {data.attrs['locked_down']} has ω = "
        f"{data.attrs['lockdown_policy']:g}, as in section 4.3. A home of housemates counts as "
        "infected while a member is infectious. The paper's households start from the model's own "
        "numbers of infected homes and of all homes, which in Table 2 is one for each person.",
        pd.concat([parts.long_table(curves), parts.long_table(data["final_size_by_policy"])]),
        figure,
    )


def _answers(data: xr.Dataset) -> pd.DataFrame:
    rows = {
        "α (per day)": data["transmission_rate"],
        "R0": data["r0"],
        "Factor on everybody's ω that stops a small outbreak": data["critical_policy"],
        "Final size (%)": 100 * data["final_size"],
        "Day of the peak": data["peak_time"],
        "Peak prevalence (%)": 100 * data["peak_height"],
        "Share at home, at the highest force (%)": 100 * data["share_at_peak"],
        "Share at home, of all infections (%)": 100 * data["share_at_home"],
    }
    for name, words, unit in (
        ("homes_peak_time", "day with most homes infected", 1),
        ("homes_peak_height", "most homes infected (%)", 100),
        ("locked_final_size", "final size (%)", 100),
    ):
        for scenario in _SCENARIO_LINES:
            label = f"Size {data.attrs['locked_down']}, {scenario}: {words}"
            rows[label] = unit * data[name].sel(scenario=scenario)
    table = pd.DataFrame({label: values.to_pandas() for label, values in rows.items()}).T
    return table.rename_axis(index="quantity", columns=None).reset_index()
