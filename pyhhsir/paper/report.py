"""The report: one HTML page that needs no other file."""

from collections.abc import Mapping, Sequence
from typing import Any

from pyhhsir.files.pages import data_uri, render_page
from pyhhsir.paper.catalogue import STUDIES
from pyhhsir.paper.claims.verdicts import VERDICTS
from pyhhsir.paper.figures.parts import Exhibit
from pyhhsir.paper.outcome import Reproduction, short, with_error

_HEADINGS = {
    "chi_squared": "χ²",
    "p_value": "p",
    "matched_chi_squared": "χ², matched",
    "matched_p_value": "p, matched",
    "shapiro_w": "Shapiro-Wilk W",
    "shapiro_p": "p",
    "peak_time": "Day of the peak",
    "mean_peak_time": "Mean day of the peak",
    "recovery_rate": "β (per day)",
    "transmission_rate": "α (per day)",
    "variant": "Model",
}


def render(outcome: Reproduction, exhibits: Mapping[str, Sequence[Exhibit]]) -> str:
    """Return the page. The figures must have been saved as PNG beside it."""

    def image(name: str) -> str:
        return data_uri(outcome.report.with_name(f"{name}.png").read_bytes(), "image/png")

    return render_page(
        "paper/report.html.jinja",
        {
            "short": short,
            "with_error": with_error,
            "cell": _cell,
            "heading": _heading,
            "image": image,
        },
        outcome=outcome,
        claims=outcome.table.to_dict("records"),
        studies=[(name, STUDIES[name], shown) for name, shown in exhibits.items()],
        marks=dict(zip(VERDICTS, ("yes", "maybe", "no"), strict=True)),
    )


def _cell(value: Any) -> str:
    return short(value) if isinstance(value, float) else str(value)


def _heading(column: str) -> str:
    if column.endswith("_error"):
        return "Standard error"
    return _HEADINGS.get(column, column.replace("_", " ").capitalize())
