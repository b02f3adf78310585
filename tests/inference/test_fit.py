import numpy as np
import pandas as pd
import pytest
from models import oblong, sir
from scipy import stats

import pyhhsir as hh

# Boys in bed from 22 January 1978, out of 763 (British Medical Journal, 4 March 1978).
IN_BED = pd.Series([3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4], name="in_bed")
SCHOOL = sir(763, 1, alpha=1.0, beta=0.3)
SIR_PARAMETERS = ["transmission_rate", "recovery_rate", "infected"]


def expected_incidence(model, by=None, days=60, every=1):
    result = hh.simulate(model, method="ode", days=days, save_every=every)
    return (result.hhsir.incidence(by, counts=True) * every).assign_attrs(units="people")


def test_the_boarding_school_outbreak():
    fit = hh.fit(SCHOOL, IN_BED, SIR_PARAMETERS, observed="prevalence")
    assert fit.model.transmission_rate == pytest.approx(1.891, abs=5e-4)
    assert fit.model.recovery_rate.item() == pytest.approx(0.481, abs=5e-4)
    curve = hh.simulate(fit.model, method="ode", days=13).hhsir.prevalence(counts=True)
    assert fit.log_likelihood == pytest.approx(stats.poisson.logpmf(IN_BED, curve).sum())
    assert "negative-binomial" in repr(fit)


def test_the_boarding_school_from_its_file(shared_data):
    file = shared_data / "outbreaks" / "influenza_england_1978_school.csv"
    fit = hh.fit(SCHOOL, file, SIR_PARAMETERS, observed="prevalence", value="in_bed")
    assert fit.predictions["count"].tolist() == IN_BED.tolist()
    assert str(fit.model.start_date) == "1978-01-22"


def test_the_negative_binomial_likelihood_is_at_its_maximum():
    fit = hh.fit(
        SCHOOL, IN_BED, SIR_PARAMETERS, observed="prevalence", likelihood="negative-binomial"
    )

    def log_likelihood(alpha, beta, infected, k):
        result = hh.simulate(sir(763, infected, alpha, beta), method="ode", days=13)
        return stats.nbinom.logpmf(IN_BED, k, k / (k + result.hhsir.prevalence(counts=True))).sum()

    best = fit.estimates["estimate"].to_numpy()
    assert fit.log_likelihood == pytest.approx(log_likelihood(*best))
    for nudge in np.r_[np.eye(4), -np.eye(4)]:
        assert log_likelihood(*best * (1 + 0.01 * nudge)) < fit.log_likelihood


@pytest.mark.parametrize(("likelihood", "fits"), [("poisson", 100), ("negative-binomial", 40)])
def test_wald_intervals_cover_a_noisy_curve_at_their_rate(likelihood, fits):
    truth, random = sir(20_000, 30, alpha=0.35, beta=0.15), np.random.default_rng(1)
    mean, covered = expected_incidence(truth, days=80), []
    for _ in range(fits):
        rates = mean if likelihood == "poisson" else mean * random.gamma(15, 1 / 15, len(mean))
        data = mean.copy(data=random.poisson(rates))
        options = {"likelihood": likelihood, "starts": 1, "intervals": "wald"}
        found = hh.fit(truth, data, SIR_PARAMETERS[:2], observed="incidence", **options)
        found = found.estimates[:2]
        covered.append((found["lower_95"] < [0.35, 0.15]) & (found["upper_95"] > [0.35, 0.15]))
    for hits in np.sum(covered, axis=0):
        assert stats.binomtest(int(hits), fits, 0.95).pvalue > 0.005


def test_weekly_counts_by_age_with_gaps_give_back_a_policy_and_reporting():
    truth = oblong(changes=[hh.Change(day=10, policy=0.4, ages=["young"])])
    data = 0.3 * expected_incidence(truth, "age", days=70, every=7).drop_sel(time=28)
    data[2, 0] = np.nan
    guess = oblong(
        transmission_rate=0.2,
        recovery_rate=truth.recovery_rate * [1, 2],
        changes=[hh.Change(day=10, policy=1, ages=["young"])],
    )
    names = ["transmission_rate", "changes[0].policy", "reporting", "recovery_rate[old]"]
    fit = hh.fit(guess, data, names, observed="incidence", starts=3)
    np.testing.assert_allclose(fit.estimates["estimate"][:3], [0.45, 0.4, 0.3], rtol=1e-3)
    np.testing.assert_allclose(fit.model.recovery_rate, truth.recovery_rate, rtol=1e-3)
    assert fit.notes == ()


def test_a_date_marks_the_start_of_its_day():
    truth = sir(start_date="2020-03-01")
    counts = expected_incidence(truth).values
    data = pd.DataFrame({"date": pd.date_range("2020-03-01", periods=60), "cases": counts})[5:]
    fit = hh.fit(truth.replace(transmission_rate=0.1), data, observed="incidence")
    assert fit.model.transmission_rate == pytest.approx(0.3, rel=1e-5)


def test_weekly_dates_must_say_which_end_they_mark():
    truth = sir(start_date="2020-03-01")
    counts = expected_incidence(truth, days=56, every=7).values
    data = pd.Series(counts, pd.date_range("2020-03-07", periods=8, freq="7D"))
    with pytest.raises(hh.InputError, match="time_marks"):
        hh.fit(truth, data, observed="incidence")
    fit = hh.fit(truth.replace(transmission_rate=0.1), data, observed="incidence", time_marks="end")
    assert fit.model.transmission_rate == pytest.approx(0.3, rel=1e-5)


def test_parameters_that_only_appear_as_a_product_are_warned_of():
    with pytest.warns(hh.AccuracyWarning, match="cannot tell transmission_rate and policy apart"):
        fit = hh.fit(SCHOOL, IN_BED, ["transmission_rate", "policy"], observed="prevalence")
    assert fit.estimates.loc["policy", ["lower_95", "upper_95"]].tolist() == [0, 1]


def test_a_change_after_the_data_is_warned_of():
    model = SCHOOL.replace(changes=[hh.Change(day=50, policy=0.5)])
    with pytest.warns(hh.AccuracyWarning, match=r"say little about changes\[0\]"):
        hh.fit(model, IN_BED, ["transmission_rate", "changes[0].policy"], observed="prevalence")


def test_an_estimate_on_a_bound_is_warned_of():
    with pytest.warns(hh.AccuracyWarning, match="on a bound"):
        fit = hh.fit(SCHOOL, IN_BED, observed="prevalence", bounds={"transmission_rate": (0, 1.2)})
    assert fit.model.transmission_rate == pytest.approx(1.2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"parameters": "transmision_rate"}, "Did you mean 'transmission_rate'"),
        ({"parameters": "recovery_rate[old]"}, "label 'old'"),
        ({"parameters": []}, "one or more"),
        ({"observed": "cases"}, "observed is 'cases'"),
        ({"likelihood": "normal"}, "likelihood is 'normal'"),
        ({"reporting": 30}, "fraction"),
        ({"intervals": "exact"}, "intervals is 'exact'"),
        ({"dispersion": 5}, "needs likelihood="),
        ({"parameters": "exposed"}, "only in a model with a latent_rate"),
        ({"parameters": "household_size_exponent"}, "housemates"),
        ({"parameters": ["immune", "immune[all]"]}, "as a whole and by age"),
        ({"reporting_delay": -1}, "reporting_delay is -1"),
        ({"reporting_delay": [0.5, 0.2]}, "add up to 0.7"),
        ({"reporting_delay": stats.norm(2, 2)}, "between 0 and"),
        ({"reporting_delay": "gamma(4, 2)"}, r"gamma\(mean=MEAN, sd=SD\)"),
        ({"reporting_delay": 3, "observed": "incidence"}, "reported before day 3"),
        ({"bounds": {"transmission_rate": (2, 1)}}, "increasing pair"),
        ({"observed": "incidence", "time_marks": "end"}, "before the model starts"),
        ({"observed": "incidence", "data": IN_BED[[0, 2, 5]]}, "Give that as interval"),
        ({"data": IN_BED[1:3], "parameters": SIR_PARAMETERS}, "too few"),
        ({"model": sir(infected=0)}, "infected is 0"),
    ],
)
def test_bad_requests_are_refused(options, message):
    with pytest.raises(hh.InputError, match=message):
        hh.fit(**{"model": SCHOOL, "data": IN_BED, "observed": "prevalence"} | options)
