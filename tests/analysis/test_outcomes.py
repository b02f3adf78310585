import numpy as np
import pytest
from models import oblong, sir
from scipy import stats

import pyhhsir as hh

RISK = {"old": 0.1}


@pytest.fixture(scope="module")
def curve():
    return hh.simulate(oblong(), method="ode", days=150)


@pytest.fixture(scope="module")
def runs():
    return hh.simulate(oblong(), method="leap", runs=60, days=60, seed=1)


def test_outcomes_are_the_risk_times_the_infections_of_earlier(curve):
    old = curve.sel(age="old").hhsir
    outcomes = curve.hhsir.outcomes(RISK, delay=7)
    expected = np.r_[np.zeros(7), 410, old.incidence(counts=True)[:-7]] / 10
    np.testing.assert_allclose(outcomes, expected, atol=1e-9)
    np.testing.assert_allclose(old.outcomes({"young": 1, "old": 0.1}, 7), outcomes)
    assert curve.hhsir.outcomes(RISK).sum() == pytest.approx(old.final_size(counts=True) / 10)


def test_a_distribution_of_delays_is_followed():
    # With nobody infected later, the outcomes of the first cases have the delay's own shape.
    first_cases = hh.simulate(sir(alpha=0), method="ode", days=30)
    for delay in (stats.gamma(4, scale=2), stats.poisson(5)):
        outcomes = first_cases.hhsir.outcomes(0.2, delay).cumsum()
        np.testing.assert_allclose(outcomes, 10 * delay.cdf(np.arange(31)), atol=1e-6)


def test_each_group_can_have_a_delay_of_its_own(curve):
    def mean_day(outcomes):
        return (outcomes * outcomes.time).sum("time") / outcomes.sum("time")

    delay = {"young": 3, "old": stats.gamma(4, scale=2.5)}
    at_once, later = (curve.hhsir.outcomes(0.1, d, by="age") for d in (0, delay))
    np.testing.assert_allclose(mean_day(later) - mean_day(at_once), [3, 10], atol=0.02)


def test_draws_are_whole_seeded_and_binomial(runs):
    delay = stats.gamma(4, scale=2)
    drawn = runs.hhsir.outcomes(RISK, delay, seed=1)
    assert (drawn == drawn.round()).all()
    assert drawn.equals(runs.hhsir.outcomes(RISK, delay, seed=1))
    assert not drawn.equals(runs.hhsir.outcomes(RISK, delay, seed=2))
    part = runs.isel(run=[7, 3], age=1).chunk(run=1).hhsir.outcomes(RISK, delay, seed=1)
    np.testing.assert_array_equal(part, drawn[[7, 3]])
    expected = runs.hhsir.outcomes(RISK, delay)
    for day in (15, 60):
        mean, total = (values.sel(time=slice(day)).sum("time") for values in (expected, drawn))
        scores = (total - mean) / np.sqrt(0.9 * mean)
        assert abs(scores.mean()) < 4 / np.sqrt(60)
        assert abs(scores.std() - 1) < 4 / np.sqrt(2 * 60)


def test_outcomes_of_infections_before_the_first_time_are_not_made_up(curve):
    with pytest.warns(hh.AccuracyWarning, match="up to day 27 are NaN"):
        late = curve.sel(time=slice(20, None)).hhsir.outcomes(RISK, delay=7)
    assert late.sel(time=slice(27)).isnull().all()
    whole = curve.hhsir.outcomes(RISK, delay=7)
    np.testing.assert_allclose(late.sel(time=slice(28, None)), whole[28:], atol=1e-9)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"risk": 10}, "risk is 10 for .* between 0 and 1"),
        ({"risk": {"olde": 0.1}}, "match neither"),
        ({"risk": 0.1, "delay": -1}, "delay is -1"),
        ({"risk": 0.1, "delay": "week"}, "delay is 'week'"),
        ({"risk": 0.1, "delay": {"old": 3}}, "delay has no value for .* young"),
        ({"risk": 0.1, "delay": stats.norm(2, 3)}, "cannot precede"),
        ({"risk": 0.1, "delay": stats.gamma}, "parameters"),
        ({"risk": 0.1, "seed": -1}, "seed"),
    ],
)
def test_bad_outcomes_are_refused(curve, arguments, message):
    with pytest.raises(hh.InputError, match=message):
        curve.hhsir.outcomes(**arguments)
