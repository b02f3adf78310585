"""The theory of every stage, in both kinds of household, against closed forms and the engines."""

import math

import numpy as np
import pytest
from models import oblong, sir
from scipy.optimize import brentq

import pyhhsir as hh
from pyhhsir.analysis.theory.conditions import Conditions

pytestmark = pytest.mark.filterwarnings("ignore::pyhhsir.DataWarning")
both_kinds = pytest.mark.parametrize("mixing", ["within-size", "housemates"])

IMMUNE = [[0, 3000], [500, 1000], [9000, 0]]
STAGES = {
    "latent_rate": {"young": 0.5, "old": 0.3},
    "susceptibility": {"young": 0.7},
    "infectivity": {"young": 1.3},
    "immune": IMMUNE,
}


def town(mixing, **parameters):
    return oblong(household_mixing=mixing, open_size_mean=3.4, **STAGES | parameters)


@both_kinds
def test_the_growth_rate_of_seir(mixing):
    model = sir(alpha=0.5, beta=0.2, latent_rate=0.3, household_mixing=mixing)
    assert hh.growth_rate(model) == pytest.approx((math.sqrt(0.1**2 + 4 * 0.3 * 0.5) - 0.5) / 2)
    assert hh.r0(model) == pytest.approx(2.5)
    assert hh.final_size(model) == pytest.approx(hh.final_size(model.replace(latent_rate=None)))


@both_kinds
def test_vaccination_reaches_the_threshold_of_herd_immunity(mixing):
    doses = [hh.Change(day=10, doses=20)]
    model = sir(alpha=0.3, beta=0.1, vaccine_efficacy=0.8, changes=doses, household_mixing=mixing)
    day = 10 + 1000 * (1 - 1 / 3) / 0.8 / 20
    assert [hh.r0(model, day=d) for d in (0, day, 500)] == pytest.approx([3, 1, 0.6])
    assert hh.growth_rate(model, day=day) == pytest.approx(0, abs=1e-12)
    assert hh.outbreak_probability(model, day=35).item() == pytest.approx(1 - 1 / 1.8)


def test_a_fixed_period_makes_an_outbreak_as_likely_as_it_is_large():
    model = sir(infected=0, alpha=0.2, beta=0.1)
    size = brentq(lambda z: 1 - math.exp(-2 * z) - z, 0.1, 1)
    assert hh.outbreak_probability(model, period="fixed").item() == pytest.approx(size)
    assert hh.final_size(model) == pytest.approx(size)


@both_kinds
def test_the_immunity_of_a_day_is_that_of_the_ode_without_cases(mixing):
    changes = [hh.Change(day=2, doses=900, ages="old"), hh.Change(day=20, doses=400)]
    model = town(
        mixing, infected=0, waning_rate={"old": 0.03}, vaccine_efficacy=0.7, changes=changes
    )
    result = hh.simulate(model, method="ode", days=60, save_every=15)
    for day, shares in result.s.groupby("time"):
        ours = np.where(model.population > 0, Conditions.on(model, day).susceptible, np.nan)
        np.testing.assert_allclose(ours, shares.squeeze(), atol=1e-5)


@both_kinds
@pytest.mark.parametrize("stages", [{}, {"waning_rate": 0.05, "immune": None}])
def test_the_ode_grows_at_the_growth_rate(mixing, stages):
    model = town(mixing, infected=1e-9, **stages)
    prevalence = hh.simulate(model, method="ode", days=130, save_every=10).hhsir.prevalence()
    growth = float(np.log(prevalence[-2:]).diff("time").squeeze()) / 10
    assert hh.growth_rate(model) == pytest.approx(growth, rel=2e-3)


@pytest.mark.parametrize(("mixing", "home"), [("within-size", 0), ("housemates", 0.4)])
def test_the_ode_ends_at_the_final_size(mixing, home):
    model = town(mixing, household_transmission_rate=home, exposed={"old": 40})
    ended = hh.simulate(model, method="ode", days=500, save_every=10).hhsir.final_size("group")
    np.testing.assert_allclose(hh.final_size(model, "group"), ended.squeeze(), atol=1e-5)


@both_kinds
def test_the_final_size_follows_changes_and_doses(mixing):
    changes = [hh.Change(day=10, policy=0.7), hh.Change(day=5, doses=500)]
    model = town(mixing, latent_rate=None, vaccine_efficacy=0.9, changes=changes)
    ended = hh.simulate(model, method="ode", days=400, save_every=10).hhsir.final_size()
    assert hh.final_size(model) == pytest.approx(float(ended.squeeze()), abs=1e-5)
    with pytest.raises(hh.InputError, match=r'with doses.*period="exponential"'):
        hh.final_size(model, period="fixed")
    with pytest.raises(hh.InputError, match="needs first cases"):
        hh.final_size(model.replace(infected=0))


@both_kinds
def test_exact_runs_from_one_case_take_off_as_often_as_the_theory_says(mixing):
    model = town(mixing, infected={("3+", "young"): 1}, transmission_rate=0.6)
    model = model.replace(population=model.population / 10, immune=model.immune / 10)
    runs = 3000
    result = hh.simulate(model, method="jump", runs=runs, seed=1, days=200, save_every=50)
    chance = float(hh.outbreak_probability(model).sel(household_size="3+", age="young"))
    took_off = float((result.hhsir.final_size() > 0.03).mean())
    assert abs(took_off - chance) < 3 * math.sqrt(chance * (1 - chance) / runs)


@both_kinds
@pytest.mark.parametrize("endless", ["waning_rate", "importation_rate"])
def test_an_epidemic_without_an_end_has_no_final_size(mixing, endless):
    model = sir(household_mixing=mixing, **{endless: 0.001})
    with pytest.raises(hh.InputError, match=f"With {endless}.*no end"):
        hh.final_size(model)
    with pytest.raises(hh.InputError, match="no end"):
        hh.transmission_rate_for(model, final_size=0.5)


def test_an_epidemic_without_an_end_can_be_tuned_up_to_a_day():
    model = sir(household_mixing="housemates", waning_rate=0.05, importation_rate=0.001)
    rate = hh.transmission_rate_for(model, final_size=1.5, days=60)
    result = hh.simulate(model.replace(transmission_rate=rate), method="ode", days=60)
    assert float(result.hhsir.incidence().sum()) + 0.05 == pytest.approx(1.5, abs=1e-5)
