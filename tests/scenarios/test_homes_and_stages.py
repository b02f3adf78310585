import tomllib

import pandas as pd
import pytest
from models import oblong

import pyhhsir as hh

HOUSEMATES = 'format_version = 2\n[model]\nrecovery_rate = 0.2\nhousehold_mixing = "housemates"\n'
LABELS = 'ages = ["0-17", "18+"]\nhousehold_sizes = [1, "2+"]\n'
HOMES = {"0-17": [0, 1], "18+": [1, 2], "households": [2, 1]}


@pytest.fixture
def load(write):
    write("0-17,18+,households\n1,2,1\n0,1,2\n", "kinds.csv")
    write("hh_id,age\n1,5\n1,30\n1,31\n2,70\n3,44\n", "people.csv")
    return lambda content: hh.load_scenario(write(content, "s.toml"))


@pytest.mark.parametrize(
    "lines",
    [
        LABELS + 'compositions = { "0-17" = [0, 1], "18+" = [1, 2], households = [2, 1] }',
        LABELS
        + 'compositions = [{ "0-17" = 0, "18+" = 1, households = 2 }, '
        + '{ "0-17" = 1, "18+" = 2, households = 1 }]',
        'compositions = "kinds.csv"',
        LABELS + 'compositions = { household_list = "people.csv" }',
        LABELS + 'population = { household_list = "people.csv" }',
    ],
)
def test_who_lives_with_whom(load, lines):
    model = load(HOUSEMATES + lines)
    assert model.compositions.to_dict("list") == HOMES
    assert model.population.values.tolist() == [[0, 2], [1, 2]]


@pytest.mark.filterwarnings("ignore::pyhhsir.DataWarning")
def test_compositions_replace_the_people_of_the_base(load):
    homes = '{ "0-15" = [2], "16-29" = [0], "30-55" = [2], "56+" = [0], households = [50] }'
    model = load(
        'format_version = 2\nbase = "paper"\n[model]\nhousehold_mixing = "housemates"\n'
        f"infected = 1\ninfected_households = 'derived'\ncompositions = {homes}"
    )
    assert model.population.sum() == 200
    assert model.households.values.tolist() == [0, 0, 0, 50]


def test_a_run_without_a_method_follows_the_model(load, tmp_path):
    model = load(HOUSEMATES + 'compositions = "kinds.csv"\n[run]\ndays = 2\nruns = 2\n')
    result = hh.simulate(model, **hh.load_settings(tmp_path / "s.toml"))
    assert result.hhsir.settings["method"] == "jump"


def test_stages_doses_and_isolation(load, write):
    write("age,immune,susceptibility\n0-17,0,0.5\n18+,1,1\n", "ages.csv")
    model = load(
        HOUSEMATES
        + 'compositions = "kinds.csv"\nlatent_rate = 0.3\nsusceptibility = "ages.csv"\n'
        + "vaccine_efficacy = 0.8\nhousehold_transmission_rate = 0.4\n"
        + '[[changes]]\nday = 3\ndoses = 1\nages = ["18+"]\n'
        + "[[changes]]\nday = 5\nhousehold_transmission_rate = 0.1\n"
    )
    assert model.susceptibility.values.tolist() == [[0.5, 1], [0.5, 1]]
    assert model.changes == (
        hh.Change(day=3, doses=1, ages=["18+"]),
        hh.Change(day=5, household_transmission_rate=0.1),
    )


@pytest.mark.parametrize(
    "series",
    [
        "{ day = [0, 9], value = [0.3, 0.1] }",
        "{ date = [2020-03-01, 2020-03-10], value = [0.3, 0.1] }",
        "{ 2020-03-01 = 0.3, 2020-03-10 = 0.1 }",
    ],
)
@pytest.mark.parametrize("name", ["transmission_rate", "policy"])
def test_a_series_written_out(load, name, series):
    model = load(
        f'format_version = 2\nbase = "paper"\n[model]\nstart_date = 2020-03-01\n{name} = {series}'
    )
    assert model.series[name].tolist() == [0.3, 0.1]


DATES = pd.date_range("2020-02-27", periods=6, freq="2D")


@pytest.mark.filterwarnings("ignore::pyhhsir.DataWarning")
@pytest.mark.parametrize(
    ("parameters", "version"),
    [
        ({}, 1),
        ({"household_mixing": "housemates", "household_size_exponent": 0.5}, 2),
        ({"latent_rate": {"young": 0.5, "old": 0.3}, "exposed": 3, "waning_rate": 0.01}, 2),
        ({"immune": {"old": 9}, "infectivity": {"young": 2}, "importation_rate": 1e-7}, 2),
        ({"vaccine_efficacy": 0.8, "changes": [hh.Change(day=2, doses=5, ages=["old"])]}, 2),
        ({"changes": [hh.Change(day=2, household_transmission_rate=0.1)]}, 2),
        ({"transmission_rate": pd.Series([0.3, 1 / 3], [0, 2.5])}, 2),
        ({"policy": pd.DataFrame({"old": 0.5, "young": 0.25}, DATES)}, 2),
        ({"policy": pd.DataFrame({1: 0.5, "3+": 0.25}, DATES)}, 2),
        (
            {
                "population": None,
                "infected": 0,
                "compositions": {"young": [0, 1, 3], "old": [1, 1, 2], "households": [1.5, 2, 3]},
            },
            2,
        ),
    ],
)
def test_every_model_is_saved_in_the_oldest_format_that_holds_it(tmp_path, parameters, version):
    model, path = oblong(start_date="2020-03-01", **parameters), tmp_path / "s.toml"
    hh.save_scenario(model, path, days=5)
    assert hh.load_scenario(path) == model
    assert tomllib.loads(path.read_text())["format_version"] == version
    assert hh.load_settings(path) == {"days": 5}
