"""The usual mistakes of a new user, and the advice that each gets."""

import re
import sys

import pandas as pd
import pytest
import xarray as xr
from models import sir
from scipy import stats

import pyhhsir as hh

CASES = pd.Series([3, 8, 26, 76, 225])
HOMES = pd.DataFrame({"all": [1], "count": [1000]})
TOWN = xr.Dataset({"population": 1000})
IN_PYTHON = {
    "Write 0.8 for 80%": lambda: sir(vaccine_efficacy=80),
    "latent_rate: one over the mean days": lambda: sir().replace(incubation_period=3),
    "transmission_rate_for(model, r0=...)": lambda: sir().replace(R0=2),
    "population is a whole Dataset": lambda: sir().replace(population=TOWN),
    "compositions is a whole Dataset": lambda: sir(compositions=TOWN),
    "'households' if it counts the homes": lambda: sir(None, compositions=HOMES),
    "Give that as its date": lambda: sir(changes=[hh.Change(day="2025-01-06", policy=0.5)]),
    "Did you mean 'cumulative'?": lambda: hh.read_observations(CASES, cumulatve=True),
    "Did you mean 'only_infected'?": lambda: hh.fit_households(HOMES, only_infectd=True),
    "town.toml is a scenario": lambda: hh.read_observations("town.toml"),
    "Give people_by_age first": lambda: hh.build_population({"1": 9}, {"0-17": 4, "18+": 5}),
    "Did you mean 'reporting'?": lambda: hh.fit(sir(), CASES, observed="prevalence", reportng=0.3),
    "Write 0.3 for 30%": lambda: hh.fit(sir(), CASES, observed="prevalence", reporting=30),
    "uniform alone. Call it": lambda: hh.fit(
        sir(), CASES, observed="prevalence", reporting_delay=stats.uniform
    ),
    "what fit() returns": lambda: hh.plot_fit(HOMES),
    "what fit_households() returns": lambda: hh.plot_household_fit(HOMES),
}


@pytest.mark.parametrize("advice", IN_PYTHON)
def test_a_mistake_in_python_gets_advice(advice):
    with pytest.raises(hh.InputError, match=re.escape(advice)):
        IN_PYTHON[advice]()


@pytest.mark.parametrize(
    ("lines", "advice"),
    [
        ('population = "Kenya"', 'population = { country = "Kenya" }'),
        ('country = "Kenya"', 'population = { country = "Kenya" }'),
        ("latent_period = 3", "one over the mean days"),
        ('vaccine_efficacy = "80%"', "0.8 for 80%"),
        ("[priors]", "infer --priors"),
    ],
)
def test_a_mistake_in_a_scenario_gets_advice(write, lines, advice):
    path = write(f'format_version = 2\nbase = "paper"\n[model]\n{lines}', "town.toml")
    with pytest.raises(hh.InputError, match=re.escape(advice)):
        hh.load_scenario(path)


def test_the_changes_of_a_forecast_are_no_scenario(write):
    with pytest.raises(hh.InputError, match="holds only changes"):
        hh.load_scenario(write("[[changes]]\nday = 3\npolicy = 0.5", "shut.toml"))


def test_a_missing_extra_is_named(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "zarr", None)
    with pytest.raises(hh.InputError, match=re.escape('pip install "pyhhsir[cluster]"')):
        hh.simulate_to_zarr(sir(), tmp_path / "runs.zarr")


def test_counts_from_a_larger_place_get_a_warning():
    with pytest.warns(hh.DataWarning, match="22,500 is above the model's population of 1,000"):
        hh.fit(sir(), 100 * CASES, observed="prevalence", intervals="wald", starts=1)


def test_the_delay_of_outcomes_can_be_written_as_that_of_reports(paper_ode):
    written = paper_ode.hhsir.outcomes(0.1, "gamma(mean=12, sd=6)")
    xr.testing.assert_allclose(written, paper_ode.hhsir.outcomes(0.1, stats.gamma(4, scale=3)))
