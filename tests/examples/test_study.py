import pickle
import re
import runpy
import shlex
import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from notebooks import EXAMPLES, STUDY, figures_in, outputs_of

import pyhhsir as hh
from pyhhsir.cli import main

FOLDER = EXAMPLES / "study"
PAGE = (EXAMPLES.parent / "docs" / "study.md").read_text(encoding="utf-8")
MEASURES = SCHOOLS, ISOLATION, VACCINES = "close_schools", "isolate_at_home", "vaccinate_the_old"
KEEP = """
import pickle
kept = dict(
    population=people.population, tecumseh=tecumseh.estimates, p=tecumseh.goodness_of_fit.p_value,
    at_home=at_home, estimates=fit.estimates, reported=unchanged.reported.values, places=places,
    peak=float(unchanged.hhsir.peak_time().mean()), at_the_ends=at_the_ends,
    late=choice.hhsir.prevalence().sel(time=140).mean("run").to_pandas(),
    tables=[table(choice), table(paper_choice)],
)
with open({path!r}, "wb") as file:
    pickle.dump(kept, file)
"""


def counts(name):
    return pd.read_csv(FOLDER / name)["cases"].to_numpy()


def test_the_counts_were_made_as_is_said():
    invented = runpy.run_path(str(FOLDER / "make_cases.py"))["invent_cases"]()
    assert invented.tolist() == [*counts("cases.csv"), *counts("later_cases.csv")]


def test_the_households_are_tecumsehs_two_seasons(shared_data):
    seasons = pd.read_csv(shared_data / "households" / "tecumseh.csv")
    both = seasons.groupby(["susceptibles", "infected"], as_index=False)["households"].sum()
    pd.testing.assert_frame_equal(pd.read_csv(FOLDER / "tecumseh.csv"), both)


def test_the_two_towns_differ_only_in_their_households():
    town = hh.load_scenario(FOLDER / "town.toml").replace(household_mixing="within-size")
    assert hh.load_scenario(FOLDER / "town_as_in_paper.toml") == town


def test_the_notebook_is_true_and_the_commands_agree_with_it(tmp_path, monkeypatch, capsys):
    # One test, so that no two workers each run the notebook.
    outputs = outputs_of(STUDY, monkeypatch, KEEP.format(path=str(tmp_path / "kept")))
    assert figures_in(outputs) == 5
    (warning,) = re.findall(r"\w+Warning: .*", "".join(o.get("text", "") for o in outputs))
    assert "rests on the paper's households" in warning
    found = SimpleNamespace(**pickle.loads((tmp_path / "kept").read_bytes()))
    check_the_way_to_the_forecast(found)
    check_the_advice(*found.tables, found)
    check_the_table_on_the_page(*found.tables)

    monkeypatch.chdir(shutil.copytree(FOLDER, tmp_path / "study"))
    for line in re.findall(r"^pyhhsir (.*)", PAGE.replace("\\\n", ""), re.MULTILINE):
        with pytest.raises(SystemExit, match=r"^0$"):
            main(shlex.split(line))
    assert f"rate = {found.at_home['estimate']:.4g} " in capsys.readouterr().out
    pd.testing.assert_frame_equal(hh.load_fit("fit.nc").estimates, found.estimates)
    for name, table in zip(("choice.nc", "paper_choice.nc"), found.tables, strict=True):
        effects = hh.load_result(name).hhsir.effects().set_index(table.index.names)
        pd.testing.assert_frame_equal(effects.loc[table.index, table.columns], table)
    report = Path("report.html").read_text(encoding="utf-8")
    averted = found.tables[0].loc[("infections_averted", ISOLATION), "mean"]
    assert f"<strong>{averted:,.0f}</strong>" in report
    assert "30% of cases are counted" in report


def check_the_way_to_the_forecast(found):
    shares = found.population / found.population.sum("household_size")
    assert shares.sel(age="65+")[:2].sum() > 0.5 < shares.sel(age="0-19")[3:].sum()
    assert round(found.tecumseh.loc["pair_risk", "estimate"], 2) == 0.16
    assert found.p > 0.05
    estimate, low, high = found.estimates.loc["transmission_rate"]
    assert low < estimate < 0.038 < high
    later = counts("later_cases.csv")
    low, high = np.quantile(found.reported[:, : len(later), 0], [0.025, 0.975], axis=0)
    assert ((low <= later) & (later <= high)).sum() >= len(later) - 1
    assert (pd.Timestamp("2025-01-06") + pd.Timedelta(days=found.peak)).month == 4
    assert 0.42 < found.places.loc["housemates", "share infected"] < 0.5


def assert_ranked(rows, *order):
    """Each mean passes the next by three of their standard errors."""
    rows = rows.loc[list(order)]
    errors = np.hypot(rows["mc_error"].values[:-1], rows["mc_error"].values[1:])
    assert (-np.diff(rows["mean"]) > 3 * errors).all(), rows


def check_the_advice(homes, paper, found):
    assert_ranked(homes.loc["outcomes_averted"], VACCINES, ISOLATION, SCHOOLS)
    assert_ranked(paper.loc["outcomes_averted"], VACCINES, SCHOOLS, ISOLATION)
    assert_ranked(paper.loc["infections_averted"], SCHOOLS, VACCINES, ISOLATION)
    for other in (SCHOOLS, VACCINES):
        assert_ranked(homes.loc["infections_averted"], ISOLATION, other)
    mean = homes["mean"]
    rounded = {
        ("outcomes_averted", VACCINES): 18,
        ("doses_per_outcome_averted", VACCINES): 100,
        ("doses_per_infection_averted", VACCINES): 3,
        ("infections_averted", ISOLATION): 1000,
    }
    assert mean[list(rounded)].to_dict() == pytest.approx(rounded, rel=0.15)
    infections = mean["infections_averted"]
    assert (infections.drop(ISOLATION) / infections[ISOLATION]).between(0.35, 0.65).all()
    peaks = mean["peak_height_change"]
    assert peaks[SCHOOLS] == pytest.approx(peaks[ISOLATION], rel=0.3)
    assert found.late.idxmax() == SCHOOLS
    assert homes.loc[("outcomes_averted", SCHOOLS), "lower_95"] < 0
    assert 5 < (mean / paper["mean"])["infections_averted", ISOLATION] < 7

    likelihood, infected, at_home = found.places.to_numpy().T
    assert np.ptp(likelihood) < 1
    assert np.ptp(infected) < 0.04
    assert at_home[1] < 0.05 < 0.2 < at_home[0]

    assert (found.at_the_ends.loc["outcomes_averted"].idxmax() == VACCINES).all()
    ends = found.at_the_ends.loc["infections_averted"]
    lower, upper = ends.loc[ISOLATION] - ends.drop(ISOLATION).max()
    assert 0 < lower < upper


def check_the_table_on_the_page(homes, paper):
    rows = re.findall(r"^\| [\w ]+((?: \| [\d,]+){4}) \|$", PAGE, re.MULTILINE)
    for measure, row in zip(MEASURES, rows, strict=True):
        printed = iter(float(cell.replace(",", "")) for cell in row.split("|")[1:])
        for quantity, rounding in (("infections_averted", 5), ("outcomes_averted", 0.5)):
            for table in (homes, paper):
                mean, error = table.loc[(quantity, measure), ["mean", "mc_error"]]
                assert abs(next(printed) - mean) <= rounding + 4 * error
