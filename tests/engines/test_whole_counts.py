"""The methods "jump" and "leap"."""

import numpy as np
import pytest
from models import oblong, oblong_with_matrices, sir, states
from scipy import stats

import pyhhsir as hh

pytestmark = pytest.mark.parametrize("method", ["jump", "leap"])


def final_sizes_from_master_equation(people, infected, alpha, beta):
    chance = np.zeros((people + 1, people + 2))
    chance[people - infected, infected] = 1
    for s in range(people - infected, -1, -1):
        infecting = alpha * s / people / (alpha * s / people + beta)
        for i in range(people - s, 0, -1):
            chance[s, i - 1] += chance[s, i] * (1 - infecting)
            chance[s - 1, i + 1] += chance[s, i] * infecting
    return chance[::-1, 0][infected:]


def assert_outbreak_share(model, method, expected, runs, days):
    result = hh.simulate(model, method=method, runs=runs, days=days, save_every=days, seed=1)
    share = (result.hhsir.final_size(counts=True) > 300).mean()
    assert share == pytest.approx(expected, abs=4 * np.sqrt(expected * (1 - expected) / runs))


def test_final_sizes_match_the_master_equation(method):
    runs, model = 20_000, sir(12, 2, alpha=1.0, beta=0.5)
    result = hh.simulate(model, method=method, runs=runs, days=100, save_every=100, seed=1)
    observed = np.bincount(result.hhsir.counts().r.isel(time=-1).astype(int))[2:]
    expected = runs * final_sizes_from_master_equation(12, 2, 1.0, 0.5)
    assert stats.chisquare(observed, expected).pvalue > 1e-3


def test_recoveries_are_binomial_at_every_time(method):
    result = hh.simulate(
        sir(400, 400, alpha=0, beta=0.2), method=method, runs=2000, days=20, seed=2
    )
    infected = result.hhsir.prevalence(counts=True).sel(time=[1, 5, 20])
    law = stats.binom(400, np.exp(-0.2 * infected.time.values))
    assert (abs(infected.mean("run") - law.mean()) < 4 * law.std() / np.sqrt(2000)).all()
    assert (abs(infected.var("run") / law.var() - 1) < 4 * np.sqrt(2 / 2000)).all()


def test_a_fast_epidemic_grows_at_the_documented_rate(method):
    """The default step is long for it, so that a scheme of first order would be 8% too slow."""
    runs, model = 4000, sir(10**9, 100, alpha=1.7, beta=0.45)
    result = hh.simulate(model, method=method, runs=runs, days=2, seed=1)
    infected = result.i.isel(time=-1) * 10**9
    alpha = 1.7 * (1 - (method == "leap") * 0.17**2 / 6 * (1 - 0.75 * 0.17))
    expected = 100 * np.exp(2 * (alpha - 0.45))
    assert infected.mean() == pytest.approx(expected, abs=4 * float(infected.std()) / np.sqrt(runs))


def test_one_case_in_the_papers_population(paper, method):
    model = paper.replace(infected={(2, "30-55"): 1}, infected_households=None)
    expected = float(hh.outbreak_probability(model).sel(household_size=2, age="30-55"))
    assert expected == pytest.approx(0.371, abs=5e-4)
    assert_outbreak_share(model, method, expected, runs=2000, days=200)


def test_one_case_among_very_unequal_groups(method):
    model = hh.Model(
        ages=["few", "many"],
        household_sizes=[1],
        population=[2000, 60_000],
        infected=[1, 0],
        activity=[40, 1],
        public_assortativity=[0.1, 0.2],
        recovery_rate=[0.9, 0.25],
        transmission_rate=0.8,
    )
    expected = float(hh.outbreak_probability(model)[0, 0])
    # The paper's rates, which ignore the sizes of groups, would give 0.45.
    assert expected > 0.8
    assert_outbreak_share(model, method, expected, runs=1000, days=40)


@pytest.mark.parametrize("build", [oblong, oblong_with_matrices])
def test_large_populations_follow_the_ode(method, build):
    model, runs = build(households=[9000, 8250, 8600], infected=oblong().infected * 5), 32
    settings = {"days": 30, "save_every": 10}
    paths = states(hh.simulate(model, method=method, runs=runs, seed=3, **settings))
    expected = states(hh.simulate(model, method="ode", **settings))
    errors = paths.std(axis=0, ddof=1) / np.sqrt(runs)
    assert (np.abs(paths.mean(axis=0) - expected) <= 4.5 * errors + 1e-12).all()


def test_counts_stay_whole_and_households_are_rounded(method):
    result = hh.simulate(oblong(), method=method, runs=3, days=10, seed=4)
    np.testing.assert_array_equal(result.households, [9000, 8250, 8571])
    for numbers in (result.i * result.population, result.h_s * result.households):
        assert abs(numbers - numbers.round()).max() < 1e-9
    assert (result.s.diff("time").fillna(0) <= 0).all()
    assert result.hhsir.model == oblong()


def test_the_saving_interval_does_not_alter_a_run(method):
    fine, coarse = (
        hh.simulate(sir(), method=method, runs=5, days=20, seed=5, save_every=every)
        for every in (0.5, 10)
    )
    np.testing.assert_array_equal(states(fine.sel(time=coarse.time)), states(coarse))


def test_fractions_of_people_are_refused(method):
    with pytest.raises(hh.InputError, match=r"infected is 0\.5 for household size 1, age all"):
        hh.simulate(sir(infected=0.5), method=method)


def test_counts_too_large_to_stay_whole_are_refused(method):
    with pytest.raises(hh.InputError, match=r"population is 1e\+25"):
        hh.simulate(sir(1e25), method=method)
