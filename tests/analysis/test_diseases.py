"""The accessor on models with stages, housemates and drawn parameters."""

import numpy as np
import pytest
from models import EVERY_STAGE, sir, village

import pyhhsir as hh
from pyhhsir.simulation.origin import as_forecast

MIXINGS = ["within-size", "housemates"]


def test_the_immune_are_no_part_of_the_final_size():
    size = hh.simulate(sir(immune=400), method="ode", days=400).hhsir.final_size(counts=True)
    assert 600 - size == pytest.approx(550 * np.exp(-3 * float(size) / 1000), rel=1e-4)


def test_an_endemic_disease_goes_on_infecting_and_says_that_it_never_ends():
    accessor = hh.simulate(sir(waning_rate=0.05), method="ode", days=400).hhsir
    assert accessor.incidence()[-1] == pytest.approx(0.1 * (2 / 3) * 0.05 / 0.15, rel=1e-4)
    assert accessor.effective_reproduction_number()[-1] == pytest.approx(1, rel=1e-4)
    with pytest.warns(hh.AccuracyWarning, match="never ends, since immunity wanes"):
        assert accessor.final_size() > 5
    with pytest.warns(hh.AccuracyWarning, match="cases are imported"):
        hh.simulate(sir(importation_rate=1e-4), method="ode").hhsir.summary()


def test_infections_are_not_guessed_from_the_susceptibles():
    result = hh.simulate(sir(immune=400), method="ode").drop_vars("infections")
    with pytest.raises(hh.InputError, match="no 'infections'"):
        result.hhsir.final_size()


@pytest.mark.parametrize("mixing", MIXINGS)
def test_the_pathways_add_up_to_the_incidence(mixing):
    model = village(household_mixing=mixing, household_transmission_rate=0.7, **EVERY_STAGE)
    result = hh.simulate(model, method="ode", days=20, save_every=0.02)
    forces = result.hhsir.force_of_infection("age")
    assert list(forces) == ["public", "household", "imported"]
    total = forces.to_dataarray().sum("variable")
    np.testing.assert_allclose(total[:-1], result.hhsir.incidence("age"), rtol=1e-2)
    share = forces.household.sum("time") / total.sum("time")
    daily = result.isel(time=slice(None, None, 50))
    np.testing.assert_allclose(daily.hhsir.share_at_home("age"), share, rtol=1e-2)


def test_under_a_total_lockdown_every_infection_is_at_home():
    result = hh.simulate(village(household_mixing="housemates", policy=0), runs=3, seed=1)
    np.testing.assert_allclose(result.hhsir.share_at_home(), 1)
    assert result.hhsir.share_at_home("size").sel(household_size=1).isnull().all()


@pytest.mark.parametrize("mixing", MIXINGS)
def test_the_effective_number_starts_at_r0(mixing):
    few = {"infected": 1e-6, "exposed": None, "household_mixing": mixing}
    model = village(**EVERY_STAGE | few)
    number = hh.simulate(model, method="ode", days=1).hhsir.effective_reproduction_number()
    assert number[0] == pytest.approx(hh.r0(model), rel=1e-3)


def test_doses_are_set_against_what_they_avert():
    model = village(vaccine_efficacy=0.9, changes=[hh.Change(day=0, doses=1, ages=["old"])])
    sweep = {"changes[0].doses": [0, 10]}
    both = hh.compare(model, sweep=sweep, risk={"old": 0.1}, method="ode", days=60)
    effects = both.hhsir.effects().query("scenario == 10").set_index("quantity")["mean"]
    deaths = both.hhsir.outcomes({"old": 0.1}).sum("time").values
    assert both.hhsir.counts().vaccinated[:, -1].values.tolist() == [0, 600]
    assert effects["outcomes_averted"] == pytest.approx(deaths[0] - deaths[1])
    assert effects["doses_per_outcome_averted"] == pytest.approx(600 / (deaths[0] - deaths[1]))
    harmful = both.assign_attrs(baseline=10).hhsir.effects()
    assert "doses_per_outcome_averted" not in set(harmful["quantity"])


def test_models_with_different_stages_are_compared_as_they_run_alone():
    models = [village(), village(household_mixing="housemates", latent_rate=0.5, immune={3: 9})]
    both = hh.compare(models, runs=3, seed=1)
    assert (both.attrs["method"], both.attrs["format_version"]) == ("jump", 2)
    for number, model in enumerate(models):
        alone = hh.simulate(model, method="jump", runs=3, seed=1).hhsir
        for name in ("final_size", "peak_time", "share_at_home"):
            np.testing.assert_allclose(getattr(both.hhsir, name)()[number], getattr(alone, name)())


def test_a_forecast_says_that_its_peak_leaves_out_the_past():
    whole = hh.simulate(sir(), method="ode", days=60)
    with pytest.warns(hh.AccuracyWarning, match="first day of the forecast, 40"):
        assert as_forecast(whole.sel(time=slice(40, None)), {}).hhsir.peak_time() == 40


def test_each_run_of_a_forecast_has_its_own_parameters():
    whole = hh.simulate(sir(), method="leap", runs=3, days=30, seed=1)
    rates = np.array([0.2, 0.5, 0.3])
    forecast = as_forecast(whole.sel(time=slice(10, None)), {"transmission_rate": rates})
    number = forecast.isel(run=[2, 0]).hhsir.effective_reproduction_number()
    np.testing.assert_allclose(number, (forecast.s.squeeze() * rates[:, None] / 0.1)[[2, 0]])
    with pytest.raises(hh.InputError, match="lost the coordinates 'transmission_rate'"):
        forecast.mean("run", keep_attrs=True).hhsir.force_of_infection()
    with pytest.raises(hh.InputError, match="is a forecast"):
        hh.rerun(forecast)

    past = (1 - whole.s.sel(time=slice(9))).rename(time="past_time")
    forecast["past_infections"] = past.drop_vars("origin")
    outcomes = forecast.hhsir.outcomes(0.1, 7)
    np.testing.assert_allclose(outcomes, whole.hhsir.outcomes(0.1, 7)[:, 11:], atol=1e-9)
    for later in (forecast.sel(time=slice(15, None)), forecast.where(forecast.time >= 15)):
        with pytest.warns(hh.AccuracyWarning, match="up to day 22 are NaN"):
            later.hhsir.outcomes(0.1, 7)


@pytest.mark.parametrize("waning_rate", [0.03, {"old": 0.1}])
def test_housemates_effective_number_goes_from_r0_to_1_at_an_endemic_level(waning_rate):
    model = village(
        household_mixing="housemates",
        infected={(3, "old"): 1e-4},
        waning_rate=waning_rate,
        infectivity={"old": 1.5},
    )
    ends = hh.simulate(model, method="ode", days=1000, save_every=1000)
    numbers = ends.hhsir.effective_reproduction_number()
    np.testing.assert_allclose(numbers, [hh.r0(model), 1], rtol=1e-4)
