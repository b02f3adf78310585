"""Files of format version 2, and the first fits and posteriors, which every release must open."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pyhhsir as hh
from pyhhsir.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::pyhhsir.AccuracyWarning")

FOLDER = Path(__file__).with_name("format_2")
FINAL_SIZES = np.array([84, 108, 105]) / 380
FIT = [1.856031468, 1.444280684, 2.580799746]
POSTERIOR = [1.933478325, 1.7017529, 2.206686248]
FORECAST = {"final_size": 0.9605176933, "reported": 5732}
MODEL = hh.Model(
    ages=["0-17", "18+"],
    household_sizes=[1, 2, "3+"],
    population=None,
    compositions={"0-17": [0, 0, 1, 3], "18+": [1, 2, 2, 2], "households": [60, 70, 40, 12]},
    household_mixing="housemates",
    household_transmission_rate=0.3,
    household_size_exponent=0.8,
    start_date="2025-01-06",
    transmission_rate=pd.Series([0.6, 0.5], pd.to_datetime(["2025-01-06", "2025-01-10"])),
    recovery_rate=[0.25, 0.2],
    latent_rate=0.5,
    waning_rate=0.02,
    infected={(2, "18+"): 8},
    exposed={("3+", "0-17"): 4},
    immune={(1, "18+"): 10},
    susceptibility=[0.6, 1],
    infectivity=[1.2, 1],
    importation_rate=1e-4,
    vaccine_efficacy=0.8,
    changes=[
        hh.Change(date="2025-01-08", doses=10, ages=["18+"]),
        hh.Change(day=5, household_transmission_rate=0.1),
    ],
)


def assert_is_the_model(model):
    # A table of homes also gives the counts that follow from it.
    assert model.replace(households=None, households_by_group=None, open_size_mean=None) == MODEL


def test_the_scenario_gives_its_model_and_its_runs():
    model = hh.load_scenario(FOLDER / "scenario.toml")
    assert_is_the_model(model)
    result = hh.simulate(model, **hh.load_settings(FOLDER / "scenario.toml"))
    np.testing.assert_allclose(result.hhsir.final_size(), FINAL_SIZES)


def test_a_scenario_names_its_country():
    model = hh.load_scenario(FOLDER / "place.toml")
    assert model.population.sum() == 1000
    assert model.compositions is not None


@pytest.mark.parametrize("name", ["result.nc", "result.zarr.zip", "comparison.nc"])
def test_a_result_opens_whole_and_can_be_rerun(name, tmp_path):
    path = FOLDER / name
    if path.suffix == ".zip":
        shutil.unpack_archive(path, path := tmp_path / path.stem)
    result = hh.load_result(path).compute()
    if "scenario" in result.dims:
        means = result.hhsir.effects().set_index(["quantity", "scenario"])["mean"]
        assert means["outcomes_averted", "classes"] == pytest.approx(3.4)
        assert result.sel(scenario="classes").hhsir.model.household_mixing == "within-size"
        result = result.sel(scenario="homes")
    assert_is_the_model(result.hhsir.model)
    np.testing.assert_allclose(result.hhsir.final_size(), FINAL_SIZES)
    again = hh.rerun(result)
    stored = result[list(again.data_vars)].drop_vars(["scenario", "risk"], errors="ignore")
    xr.testing.assert_allclose(again, stored)


@pytest.mark.parametrize(
    ("load", "name", "estimates"),
    [(hh.load_fit, "fit.nc", FIT), (hh.load_posterior, "posterior.nc", POSTERIOR)],
)
def test_estimates_open_and_forecast(load, name, estimates, tmp_path):
    found = load(FOLDER / name)
    row = found.estimates.loc["transmission_rate", ["estimate", "lower_95", "upper_95"]]
    np.testing.assert_allclose(row, estimates)
    assert found.model.transmission_rate == pytest.approx(estimates[0])

    output, changes = tmp_path / "forecast.nc", FOLDER / "changes.toml"
    words = ["forecast", FOLDER / name, "--days", 4, "--runs", 8, "--change", changes, "-o", output]
    with pytest.raises(SystemExit, match="0"):
        main(list(map(str, words)))
    assert hh.load_result(output).hhsir.model.changes == (hh.Change(day=7, policy=0.5),)


def test_the_posterior_keeps_its_samples_and_its_file_of_priors():
    posterior = hh.load_posterior(FOLDER / "posterior.nc")
    assert dict(posterior.samples.sizes) == {"chain": 2, "draw": 100}
    assert posterior.samples.transmission_rate.median() == pytest.approx(POSTERIOR[0])
    again = hh.infer(
        posterior.model,
        pd.Series([3, 8, 26]),
        observed="prevalence",
        priors=FOLDER / "priors.toml",
        chains=1,
        draws=4,
        warmup=0,
        seed=1,
        progress=False,
    )
    assert again.priors == posterior.priors


def test_the_forecast_opens_whole():
    forecast = hh.load_result(FOLDER / "forecast.nc")
    assert forecast.hhsir.final_size().mean() == pytest.approx(FORECAST["final_size"])
    assert forecast.reported.sum() == FORECAST["reported"]
    assert set(hh.forecast_quantiles(forecast).horizon) == {1, 2, 3, 4}
