"""Run the paper's studies, and write their figures, data and report."""

import platform
from collections.abc import Iterable, Sequence
from importlib import metadata
from pathlib import Path

from pyhhsir.errors import InputError, require_choice
from pyhhsir.files.atomic import PathLike, atomic_write, require_writable
from pyhhsir.files.spreadsheet import save_table
from pyhhsir.model.model import Model, arrays_of, require_model
from pyhhsir.model.presets import paper_model
from pyhhsir.model.scalars import flag
from pyhhsir.paper.catalogue import STUDIES
from pyhhsir.paper.claims.stochastic import SHORTEST_SPAN
from pyhhsir.paper.claims.verdicts import claims_table
from pyhhsir.paper.figures.parts import Exhibit
from pyhhsir.paper.outcome import Reproduction
from pyhhsir.paper.report import render
from pyhhsir.paper.variants import HOUSEMATES_REFUSED
from pyhhsir.plots.style import save_figure
from pyhhsir.simulation.progress import Progress, reporting
from pyhhsir.simulation.settings import DEFAULT_DAYS, ENGINES, check_seed
from pyhhsir.simulation.simulate import simulate

_DPI, _QUICK_DPI = 200, 100


def reproduce(
    directory: PathLike,
    *,
    model: Model | None = None,
    studies: str | Sequence[str] | None = None,
    engine: str = "python",
    seed: int | None = 1,
    quick: bool = False,
    days: float = DEFAULT_DAYS,
    progress: Progress = False,
) -> Reproduction:
    """Run the studies of Yaqine and Fuchs, and compare the outcome with what they print.

    Args:
        directory: Gets report.html, claims.csv, and each figure as PNG and PDF with its data as
            CSV. It is created if need be, and files of those names are replaced.
        model: By default the paper's. Any other gets the figures and data, but no verdicts.
        studies: Some of "contacts", "threshold", "structures", "pathways", "exposure",
            "sensitivity", "stochasticity" and "housemates". By default all.
        engine: Runs the stochastic studies: "python", "julia" or "auto".
        seed: The seed of every study. None takes a fresh one.
        quick: Use small samples, and write no PDF.
        days: The span of the curves over time. The paper states none.
        progress: True for a progress bar, or a function that is told of each finished study.
    """
    model = paper_model() if model is None else require_model(model)
    chosen = {name: STUDIES[name] for name in _names(studies)}
    require_choice("engine", engine, ENGINES)
    seed, quick = check_seed(seed), flag("quick", quick)
    if arrays_of(model).housemates and any(study.section for study in chosen.values()):
        raise InputError(HOUSEMATES_REFUSED)
    stochastic = any("engine" in study.settings for study in chosen.values())
    # A span that the steps do not divide would otherwise fail only after the first studies.
    if not arrays_of(model).housemates:
        simulate(model, runs=1, days=days, engine="python", method="sde" if stochastic else "ode")
    judged = chosen if model == paper_model() else {}
    if judged and days < SHORTEST_SPAN:
        raise InputError(
            f"days is {days:g}, which would cut off the peaks that the paper reports. "
            f"Use {SHORTEST_SPAN} or more."
        )
    report = _prepare(directory)
    # One step now tells which engine runs, and fails before the work if Julia cannot start.
    trial = simulate(paper_model(), runs=1, days=0.1, engine=engine if stochastic else "python")
    settings = {"seed": seed, "days": days, "engine": trial.attrs["engine"]}

    results, exhibits = {}, {}
    with reporting(progress, 2 * len(chosen), "Studies") as advance:
        # Nothing is written until every study has run, so a failure leaves an older report whole.
        for name, study in chosen.items():
            arguments = {setting: settings[setting] for setting in study.settings}
            results[name] = study.run(model, **arguments, **(study.quick if quick else {}))
            advance(1)
        table = claims_table(
            (study.section, claim)
            for name, study in judged.items()
            for claim in study.claims(results[name])
        )
        for name, study in chosen.items():
            exhibits[name] = list(study.exhibits(results[name], model))
            _save(exhibits[name], report.parent, quick)
            advance(1)

    ran_on, versions = trial.attrs["engine"], _versions(trial.attrs)
    outcome = Reproduction(table, results, report, model, ran_on, seed, quick, versions)
    software = ", ".join(f"{name} {version}" for name, version in versions.items())
    origin = {"engine": ran_on, "seed": seed, "quick": quick, "versions": software}
    save_table(table.assign(**origin), report.with_name("claims.csv"))
    with atomic_write(report) as draft:
        draft.write_text(render(outcome, exhibits), encoding="utf-8")
    return outcome


def _names(studies: str | Sequence[str] | None) -> list[str]:
    if studies is None:
        return list(STUDIES)
    names = (
        list(studies)
        if isinstance(studies, Iterable) and not isinstance(studies, str)
        else [studies]
    )
    if not names:
        raise InputError("studies is empty. Name some, or leave it out to run them all.")
    for name in names:
        require_choice("study", name, STUDIES)
    return [name for name in STUDIES if name in names]


def _prepare(directory: PathLike) -> Path:
    """Make the folder, and return the path of the report in it."""
    folder = Path(directory).expanduser()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(
            f"directory: cannot use {directory} as a folder: {cause}. Choose another path."
        ) from error
    for name in ("claims.csv", "report.html"):
        require_writable(folder / name, "directory")
    return folder / "report.html"


def _save(exhibits: Iterable[Exhibit], folder: Path, quick: bool) -> None:
    for exhibit in exhibits:
        save_table(exhibit.table, folder / f"{exhibit.name}.csv")
        if exhibit.figure is None:
            continue
        save_figure(exhibit.figure, folder / f"{exhibit.name}.png", _QUICK_DPI if quick else _DPI)
        pdf = folder / f"{exhibit.name}.pdf"
        if quick:
            # One from an earlier run would no longer show the data beside it.
            pdf.unlink(missing_ok=True)
        else:
            # The layout is known by now, and finding it again would draw everything twice.
            exhibit.figure.set_layout_engine("none")
            save_figure(exhibit.figure, pdf, 300)


def _versions(attrs: dict) -> dict[str, str]:
    ending = "_version"
    found = {k.removesuffix(ending): str(v) for k, v in attrs.items() if k.endswith(ending)}
    del found["format"]
    others = {name: metadata.version(name) for name in ("xarray", "matplotlib")}
    return found | others | {"python": platform.python_version()}
