import numpy as np
import pandas as pd
import pytest
from inference import master
from models import oblong, sir
from scipy import special, stats

import pyhhsir as hh

TINY = sir(20, 1, alpha=1.9, beta=0.48)  # as fast as the boarding school's influenza
DAYS, ILL, NEW = [1, 2, 3, 4, 5, 6], [3, 7, 10, 8, 4, 3], [2, 6, 5, 2, 1, 0]
ENDS = {"time_marks": "end"}


def assert_unbiased(exact, model, data, slack=0.0, **options):
    """The likelihood, and not its log, is what the filter gets right on average."""
    found = [hh.log_likelihood(model, data, particles=4000, seed=n, **options) for n in range(10)]
    ratios = np.exp(np.array(found) - exact)
    assert stats.sem(ratios) < 0.04
    assert abs(ratios.mean() - 1) < 4 * stats.sem(ratios) + slack


@pytest.mark.parametrize(("observed", "counts"), [("prevalence", ILL), ("incidence", NEW)])
def test_a_fast_disease_matches_the_master_equation(observed, counts):
    exact = master.alone(20, 1, 1.9, 0.48).filter(DAYS, counts, observed)[0]
    data, options = master.table(DAYS, counts), ENDS if observed == "incidence" else {}
    assert_unbiased(exact, TINY, data, observed=observed, **options)
    assert_unbiased(exact, TINY, data, 0.02, observed=observed, method="leap", **options)


def test_reporting_a_gap_and_the_negative_binomial_match_it():
    def chance(count, cases):
        return stats.nbinom.pmf(count, 3, 3 / (3 + 0.6 * cases))

    counts = [1, 4, np.nan, 2, 0, 1]
    exact = master.alone(20, 1, 1.9, 0.48).filter(DAYS, counts, "incidence", chance)[0]
    counting = {"reporting": 0.6, "likelihood": "negative-binomial", "dispersion": 3}
    data = master.table(DAYS, counts)
    assert_unbiased(exact, TINY, data, observed="incidence", **ENDS, **counting)


def test_a_delay_and_unequal_periods_match_it():
    exact = master.alone(20, 1, 1.9, 0.48).filter([1, 4, 5], [2, 13, 1], "incidence")[0]
    data = master.table([2, 3, 6, 7], [0, 2, 13, 1])
    options = {"reporting_delay": 2, "absent": "next", "interval": 1, **ENDS}
    assert_unbiased(exact, TINY, data, observed="incidence", **options)


def test_the_papers_households_match_it():
    counts = [2, 4, 5, 2, 2, 0]
    exact = master.pairs().filter(DAYS, counts, "prevalence")[0]
    assert_unbiased(exact, master.PAIRS, master.table(DAYS, counts), observed="prevalence")


def test_housemates_counted_by_size_match_it():
    counts = [[0, 2], [2, 0], [1, np.nan], [0, 0]]
    exact = master.housemates().filter(DAYS[:4], counts, "incidence")[0]
    data = master.table(DAYS[:4], counts, sizes=[2, 3])
    assert_unbiased(exact, master.HOUSEMATES, data, observed="incidence", **ENDS)


def test_a_spread_of_delays_matches_the_mean_over_whole_runs():
    runs = hh.simulate(TINY, method="jump", days=5, runs=60_000, seed=1)
    new = -np.diff(runs.s.values[..., 0, 0], prepend=0.95).round(9) * 20
    mean, counts = 0.3 * new[:, 1:] + 0.7 * new[:, :-1], [1, 3, 6, 4, 2]
    weights = stats.poisson.logpmf(counts, mean.clip(0)).sum(axis=1)
    exact, data = special.logsumexp(weights) - np.log(len(new)), master.table(DAYS[:5], counts)
    error = 4 * stats.sem(np.exp(weights - exact))
    options = {"observed": "incidence", "reporting_delay": [0.3, 0.7], **ENDS}
    assert_unbiased(exact, TINY, data, error, **options)


@pytest.mark.parametrize("mixing", ["within-size", "housemates"])
def test_the_value_depends_on_the_seed_and_not_on_the_threads(mixing):
    model = oblong() if mixing != "housemates" else master.HOUSEMATES
    data = hh.simulate(model, method="ode", days=4).hhsir.prevalence(counts=True).round()
    first, again, other = (
        hh.log_likelihood(model, data, observed="prevalence", particles=3001, seed=s, threads=t)
        for s, t in [(1, 1), (1, 3), (2, 1)]
    )
    assert type(first) is float
    assert first == again != other


def test_impossible_data_give_minus_infinity_and_say_where():
    with pytest.warns(hh.AccuracyWarning, match="collapses around day 2.*raise particles"):
        found = hh.log_likelihood(
            sir(20, 1, 0, 50), pd.Series([1, 0, 3]), observed="prevalence", seed=1
        )
    assert found == -np.inf


def test_fractions_of_first_cases_are_rounded_with_a_warning():
    options = {"data": master.table(DAYS, ILL), "observed": "prevalence", "seed": 1}
    with pytest.warns(hh.DataWarning, match="0.4 in all become 1"):
        found = hh.log_likelihood(TINY.replace(infected=0.4), **options)
    assert found == hh.log_likelihood(TINY, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"particles": 0}, "particles is 0"),
        ({"particles": 10**12}, "Lower particles"),
        ({"likelihood": "negative-binomial"}, "needs its dispersion"),
        ({"method": "sde"}, "method is 'sde'"),
        ({"dt": 0.3}, "must divide a day"),
        ({"model": master.HOUSEMATES, "method": "leap"}, "must be one of 'jump'"),
    ],
)
def test_bad_requests_are_refused(options, message):
    with pytest.raises(hh.InputError, match=message):
        hh.log_likelihood(
            **{"model": TINY, "data": pd.Series(ILL)} | options, observed="prevalence"
        )


def test_data_that_change_between_calls_are_read_anew(write):
    data, found = master.table(DAYS, ILL), []
    for count in (3, 3, 9):
        data.loc[0, "cases"] = count
        for source in (data, data, write(data.to_csv(index=False))):
            found.append(hh.log_likelihood(TINY, source, observed="prevalence", seed=1))
    assert len(set(found[:6])) == len(set(found[6:])) == 1
    assert found[0] != found[-1]
