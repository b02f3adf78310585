import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread
from models import oblong_with_matrices, sir

import pyhhsir as hh
from pyhhsir.cli import main
from pyhhsir.paper.catalogue import STUDIES

ODD_AGES = ["=1+1", "<b>$\\nonsense$"]


@pytest.fixture(scope="module")
def outcome(tmp_path_factory):
    return hh.reproduce(tmp_path_factory.mktemp("paper") / "new" / "folder", quick=True, seed=7)


def command(*arguments):
    with pytest.raises(SystemExit) as ending:
        main(["reproduce", *map(str, arguments)])
    return ending.value.code


def test_every_figure_is_written_with_its_data(outcome):
    figures = sorted(outcome.report.parent.glob("figure*.png"))
    assert [int(path.name[6:8]) for path in figures] == [2, *range(4, 13)]
    for path in figures:
        assert imread(path)[..., :3].std() > 0.05
        assert len(pd.read_csv(path.with_suffix(".csv"))) >= 15
    pairs = pd.read_csv(outcome.report.with_name("figure04_structures.csv"))
    np.testing.assert_allclose(
        pairs["peak_time"], outcome.results["structures"].peak_time.values.ravel()
    )


def test_the_table_holds_the_printed_numbers_and_its_verdicts_follow_from_it(outcome):
    table = pd.read_csv(outcome.report.with_name("claims.csv"), dtype={"paper": str})
    printed = "8.5 9.2 5.4 5.9 5.2 537.11 0.00 0.947 0.74 0.389 3.9 74.2 25.8 100 0.349 0.823"
    assert {*printed.split(), "0.843", "0.844", "17.1", "0.2"} <= set(table["paper"])
    assert np.isfinite(table["ours"]).all()
    assert set(zip(table["engine"], table["seed"], strict=True)) == {("python", 7)}
    values = table[["ours", "lowest_reading", "highest_reading"]]
    low, high = values.min(axis=1), values.max(axis=1)
    inside = (low >= table["accepted_from"]) & (high <= table["accepted_to"])
    outside = (high < table["accepted_from"]) | (low > table["accepted_to"])
    assert inside.equals(table["verdict"] == "reproduced")
    assert outside.equals(table["verdict"] == "differs")


def test_rows_read_the_right_results(outcome):
    rows = outcome.table.set_index("paper")
    results = outcome.results
    assert rows.loc["17.1", "ours"] == results["stochasticity"].total_peak_time.mean()
    assert rows.loc["0.823", "ours"] == results["sensitivity"].total.sel(formula="paper")[3, 3]
    assert rows.loc["9.2", "ours"] == pytest.approx(results["structures"].peak_time[1].mean())
    assert rows.loc["about 0.6", "ours"] == results["stochasticity"].cv_h_i[:, 0].max()
    assert rows.loc["15", "reason"].startswith("15 of the 15 match")
    assert "0.9856" in rows.loc["1", "reason"]


def test_the_manual_has_every_row(outcome):
    page = (Path(__file__).parents[2] / "docs" / "paper.md").read_text(encoding="utf-8")
    for row in outcome.table.itertuples():
        assert f"| {row.section} | {row.quantity} | {row.paper} |" in page


def test_one_study_alone_gives_the_same_and_prints_its_verdicts(outcome, tmp_path, capsys):
    assert command("-o", tmp_path, "--study", "exposure", "--quick", "--seed", 7) == 0
    assert [path.name for path in tmp_path.glob("*.png")] == ["figure06_exposure.png"]
    name = "figure06_exposure.csv"
    assert (tmp_path / name).read_bytes() == outcome.report.with_name(name).read_bytes()
    printed = capsys.readouterr().out
    assert "Differs: " in printed
    assert "size 4: paper delayed, ours -" in printed
    assert "quick run" in printed


def test_housemates_answer_the_same_questions_apart_from_the_claims(outcome, paper_ode):
    study = outcome.results["housemates"]
    assert study.peak_time[0] == pytest.approx(float(paper_ode.hhsir.peak_time()), abs=0.05)
    assert study.final_size[2] == pytest.approx(float(study.final_size[0]))
    assert (study.critical_policy[1:] < study.critical_policy[0]).all()
    # Without public contact, housemates infect at most the homes of the first cases.
    assert (study.final_size_by_policy.sel(policy=0)[1:] < (60 + 240 + 180 + 480) / 4995).all()
    assert "" not in set(outcome.table["section"])
    assert "judges none of the paper's claims" in outcome.report.read_text(encoding="utf-8")


def test_a_model_that_housemates_cannot_hold_still_gets_its_report(tmp_path):
    shares = sir(0.4, 0.01)
    report = hh.reproduce(tmp_path, model=shares, studies="housemates", quick=True).report
    assert "Not run for this model. population is 0.4" in report.read_text(encoding="utf-8")
    with pytest.raises(hh.InputError, match='only the study "housemates"'):
        hh.reproduce(tmp_path, model=sir(household_mixing="housemates"))


def test_a_pdf_never_outlives_its_data(tmp_path):
    hh.reproduce(tmp_path, studies="contacts")
    assert (tmp_path / "figure02_contacts.pdf").read_bytes().startswith(b"%PDF")
    hh.reproduce(tmp_path, studies="contacts", quick=True)
    assert not list(tmp_path.glob("*.pdf"))


def test_another_model_has_no_verdicts_and_its_labels_stay_text(tmp_path):
    tables = oblong_with_matrices(transmission_rate=1.0).to_dict()
    for name in set(tables) & set(vars(hh.Model)) - {"household_recovery_rate", "changes"}:
        tables[name] = getattr(oblong_with_matrices(), name).values
    model = hh.Model(**tables | {"ages": ODD_AGES, "changes": [hh.Change(day=9, policy=0.5)]})
    labelled = [name for name in STUDIES if name not in ("structures", "housemates")]
    other = hh.reproduce(tmp_path, model=model, studies=labelled[::-1], quick=True, days=30)
    assert list(other.results) == labelled
    assert other.table.empty
    page = other.report.read_text(encoding="utf-8")
    assert "not the paper&#39;s model" in page
    assert "&lt;b&gt;" in page
    assert "<b>" not in page
    assert set(pd.read_csv(tmp_path / "figure09_people.csv")["age"]) == {"'=1+1", ODD_AGES[1]}


def test_a_failed_study_leaves_the_folder_as_it_was(tmp_path, paper):
    with pytest.raises(hh.InputError, match="somebody is infected"):
        hh.reproduce(tmp_path, model=paper.replace(infected=0), studies=["contacts", "pathways"])
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["-o", "file"], "it is a file"),
        (["-o", "file/below"], "cannot use"),
        (["-o", "taken"], "report.html: it is a folder"),
        (["-o", "out", "--study", "sensitivty"], "Did you mean 'sensitivity'"),
        (["-o", "out", "--engine", "fortran"], "engine is 'fortran'"),
        (["-o", "out", "--seed", "-1"], "seed is -1"),
        (["-o", "out", "--days", "50.03"], "days is 50.03"),
        (["-o", "out", "--days", "10"], "cut off the peaks"),
    ],
)
def test_bad_input_fails_before_the_work(arguments, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").touch()
    (tmp_path / "taken" / "report.html").mkdir(parents=True)
    unreachable = STUDIES["contacts"]._replace(run=lambda model: pytest.fail("a study ran"))
    monkeypatch.setitem(STUDIES, "contacts", unreachable)
    assert command(*arguments) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_the_report_stands_alone_and_fits_a_phone(outcome):
    chromium = shutil.which("chromium") or pytest.skip("chromium is not installed")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as driver:
        flags = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]
        page = driver.chromium.launch(executable_path=chromium, args=flags).new_page()
        # Given as text, the page cannot reach the files beside it.
        page.set_content(outcome.report.read_text(encoding="utf-8"))
        widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
        assert len(widths) == 13
        assert min(widths) >= 1000
        assert page.locator("#claims .verdict").all_inner_texts() == list(outcome.table["verdict"])
        assert f"pyhhsir {hh.__version__}" in page.inner_text("#how")
        for width in (1280, 900, 360):
            page.set_viewport_size({"width": width, "height": 800})
            assert page.evaluate("document.documentElement.scrollWidth") <= width


@pytest.mark.julia
def test_julia_gives_the_same_numbers(outcome, tmp_path):
    julia = hh.reproduce(tmp_path, studies="exposure", engine="julia", quick=True, seed=7)
    assert julia.engine == julia.results["exposure"].attrs["engine"] == "julia"
    assert any("julia" in name for name in julia.versions)
    curves = (run.results["exposure"].exposure_intensity for run in (julia, outcome))
    np.testing.assert_allclose(*curves, rtol=1e-4)
