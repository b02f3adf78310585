"""The numbers in sections 2 to 4.2, which need no random runs."""

import warnings
from collections.abc import Iterator

import numpy as np
import xarray as xr
from scipy import stats

from pyhhsir.data.polymod import polymod_activity
from pyhhsir.errors import DataWarning
from pyhhsir.model.presets import paper_model
from pyhhsir.paper.claims.verdicts import (
    DAYS,
    PERCENTAGE_POINTS,
    SIGNIFICANCE,
    Claim,
    above,
    below,
    near,
    roughly,
)

_MEAN_PEAK_DAYS = (
    ("U", "8.5", ""),
    ("A", "9.2", ""),
    ("H", "5.4", ""),
    ("AH", "5.9", " (Figure 4)"),
    ("AH", "5.2", " (text)"),
)


def contacts(_: xr.Dataset) -> Iterator[Claim]:
    """The activity table, from which the public matrix is built."""
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        survey = polymod_activity("Germany", physical=True, min_minutes=15)["activity"].values
    printed = paper_model().activity.values
    # Some values are printed with one decimal, and the others with two.
    as_labelled, transposed = (
        np.sum((printed == table.round(1)) | (printed == table.round(2)))
        for table in (survey, survey.T)
    )
    yield Claim(
        "Activities of Table 2 that are their own group's mean in POLYMOD",
        near("15", 0),
        as_labelled,
        f"{transposed} of the 15 match once ages and household sizes are swapped (Germany, "
        "physical contacts of 15 minutes or more away from home). We use the table as printed.",
    )


def threshold(data: xr.Dataset) -> Iterator[Claim]:
    """The one number in section 3: the threshold itself."""
    true, printed = data["r0"].values
    yield Claim(
        "R0, by the printed formula, at which a small outbreak starts to grow",
        near("1", 0.01),
        data["r0_at_critical_rate"].sel(formula="paper"),
        f"For Table 2 the printed formula gives {printed:.4f}, yet {data['final_size'].item():.0%} "
        f"are infected. The next-generation matrix gives {true:.4f}, and 1 at the threshold.",
    )


def structures(data: xr.Dataset) -> Iterator[Claim]:
    """Section 4.1 and Table 3."""
    unstated = "The ranges of α and β are not stated."

    def across_ranges(name: str, **where: str) -> dict:
        values = data[name].sel(where)
        error = data.sel(where).get(f"{name}_error", np.nan)
        readings = [values, data[f"matched_{name}"].sel(where)]
        return {"ours": values[0], "error": error, "readings": readings}

    for variant, printed, place in _MEAN_PEAK_DAYS:
        yield Claim(
            f"Mean day of the peak, model {variant}{place}",
            near(printed, DAYS),
            reason=f"{unstated} The day of the peak is roughly proportional to 1/β.",
            **across_ranges("mean_peak_time", variant=variant),
        )
    largest = data["shapiro_p"].max("variant")
    yield Claim(
        "Shapiro-Wilk, largest p of the four models",
        below("significant", SIGNIFICANCE),
        largest[0],
        "Small values of β give every model a long tail of late peaks.",
        readings=largest,
    )

    critical = stats.chi2.isf(SIGNIFICANCE, 1)
    household = f"{unstated} They set the size of this effect, and its direction too."
    age = (
        "N_H is not stated for model H. By the rule N_H = N, the factor H/N_H on spread at home is "
        "1 there, but 4 in model AH. With 4 in both, {} is {:.2g}."
    )
    for source, statistic, p_value in (
        ("household", roughly("537.11", prefix=""), below("< 0.001", 0.001)),
        ("age", below("0.00", critical), above("0.947", SIGNIFICANCE)),
        ("interaction", below("0.74", critical), above("0.389", SIGNIFICANCE)),
    ):
        for symbol, name, cell in (("χ²", "chi_squared", statistic), ("p", "p_value", p_value)):
            matched = data[f"matched_{name}"].sel(source=source)[0].item()
            yield Claim(
                f"Scheirer-Ray-Hare {symbol}, {source}",
                cell,
                reason=household if source == "household" else age.format(symbol, matched),
                **across_ranges(name, source=source),
            )


def pathways(data: xr.Dataset) -> Iterator[Claim]:
    """Section 4.2."""
    rates = data["recovery_rate"].values
    tried = f"Table 2's β, or one β from {rates.min():g} to {rates.max():g}"
    yield Claim(
        "Day of the highest force of infection",
        near("3.9", DAYS),
        data["peak_time"],
        f"Only the final size is stated, not α and β. We tried {tried}.",
        readings=data["other_peak_time"],
    )
    home, others = 100 * data["household_share"], 100 * data["other_household_share"]
    for name, printed, ours, readings in (
        ("Household", "74.2", home, others),
        ("Public", "25.8", 100 - home, 100 - others),
    ):
        yield Claim(
            f"{name} share of the force at its peak (%)",
            near(printed, PERCENTAGE_POINTS),
            ours,
            f"At most {max(home, *others).item():.0f}% of the force is at home, with {tried}.",
            readings=readings,
        )
    yield Claim(
        "Public share of the force in households of size 1 (%)",
        near("100", PERCENTAGE_POINTS),
        100 - 100 * data["household_share_by_size"].sel(household_size=1),
        "People who live alone have no contacts at home.",
    )
