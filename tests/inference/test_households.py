import math
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pyhhsir as hh
from pyhhsir.inference.households.recursion import final_size_distribution

COLUMNS = ["susceptibles", "infected", "households"]
ROWS = [(1, 0, 80), (1, 1, 20), (2, 0, 90), (2, 1, 35), (2, 2, 17)]
ROWS += [(3, 0, 50), (3, 1, 22), (3, 2, 15), (3, 3, 11)]


def study(rows=ROWS):
    return pd.DataFrame(rows, columns=COLUMNS)


@pytest.fixture(scope="module")
def fit():
    return hh.fit_households(study())


def outbreaks(sizes, community, rate, draw_periods, random):
    """Simulate homes by Sellke's thresholds. `rate` is per pair, for a mean period of 1."""
    infected = []
    for size, pair_rate in zip(sizes, np.broadcast_to(rate, len(sizes)), strict=True):
        thresholds = np.sort(random.exponential(size=size))
        pressure = -math.log1p(-community) + pair_rate * np.append(0, draw_periods(size).cumsum())
        infected.append(np.argmax(np.append(thresholds, np.inf) > pressure))
    return pd.DataFrame({"susceptibles": sizes, "infected": infected})


@pytest.mark.parametrize(
    ("season", "risks", "log_likelihood"),
    [("1977-78", [0.1442, 0.1429], -224.703), ("1980-81", [0.1205, 0.1777], -235.183)],
)
def test_the_risks_in_tecumseh(shared_data, season, risks, log_likelihood):
    path = shared_data / "households" / "tecumseh.csv"
    found = hh.fit_households(path, select={"outbreak": f"Tecumseh H3N2 {season}"})
    assert list(found.estimates["estimate"].round(4)) == risks
    assert round(found.log_likelihood, 3) == log_likelihood
    assert not found.notes


@pytest.mark.parametrize(("size", "pair"), [(15, 0.001), (15, 0.3), (30, 0.01)])
def test_the_recursion_keeps_its_digits_in_large_homes(size, pair):
    # Reed and Frost's chain, which has only positive terms.
    expected = np.zeros(size + 1)
    waves = {(size - k, k): stats.binom.pmf(k, size, 0.05) for k in range(size + 1)}
    for left in range(size, -1, -1):
        expected[size - left] = waves.get((left, 0), 0)
        for new in range(size - left, 0, -1):
            chances = stats.binom.pmf(range(left + 1), left, -math.expm1(new * math.log1p(-pair)))
            expected[size - left] += waves.get((left, new), 0) * chances[0]
            for more in range(1, left + 1):
                step = waves.get((left, new), 0) * chances[more]
                waves[left - more, more] = waves.get((left - more, more), 0) + step
    ours = final_size_distribution(size, 0.05, pair, math.inf)
    np.testing.assert_allclose(ours, expected, rtol=1e-9)


def test_an_exponential_period_in_a_home_of_three():
    # From one case, with each infection as fast as recovery: 1/3, 1/6 and 1/2.
    chances = final_size_distribution(3, 1e-12, 0.5, 1.0)[1:]
    assert chances / chances.sum() == pytest.approx([Fraction(1, n) for n in (3, 6, 2)])


def test_intervals_lie_where_the_likelihood_has_dropped():
    with pytest.warns(hh.AccuracyWarning, match="says nothing about pair_risk"):
        found = hh.fit_households(study(ROWS[:2]))
    community = found.estimates.loc["community_risk"]
    assert community["estimate"] == pytest.approx(0.2)
    drops = stats.binom.logpmf(20, 100, 0.2) - stats.binom.logpmf(20, 100, community.iloc[1:])
    assert drops == pytest.approx([1.92073] * 2, abs=1e-4)
    np.testing.assert_array_equal(found.estimates.loc["pair_risk"], [np.nan, 0, 1])
    assert "too few homes to test the fit" in repr(found)


def test_simulated_homes_give_back_their_risks_and_their_rate():
    random = np.random.default_rng(3)
    sizes = random.choice([2, 4, 15], 3000)
    homes = outbreaks(sizes, 0.05, 1.5 / (sizes - 1), lambda n: random.exponential(size=n), random)
    found = hh.fit_households(homes, "exponential", household_size_exponent=1)
    errors = (found.estimates["upper_95"] - found.estimates["lower_95"]) / 4
    assert (abs(found.estimates["estimate"] - [0.05, 0.6]) < 3 * errors).all()
    assert found.goodness_of_fit["p_value"] > 0.01

    with pytest.warns(hh.AccuracyWarning, match="The fit is poor"):
        usual = hh.fit_households(homes)
    rate = usual.household_transmission_rate(recovery_rate=0.2)
    assert abs(rate["estimate"] - 0.3) < 0.75 * (rate["upper_95"] - rate["lower_95"]) < 0.04
    assert rate["log_likelihood"] == pytest.approx(found.log_likelihood)


def test_a_study_that_found_its_homes_through_a_case():
    random = np.random.default_rng(4)
    sizes = random.choice([2, 6], 15_000)
    homes = outbreaks(sizes, 0.05, 0.3, lambda n: random.gamma(3, 1 / 3, n), random)
    homes = homes[homes["infected"] > 0]
    found = hh.fit_households(homes, 3, only_infected=True).estimates
    errors = (found["upper_95"] - found["lower_95"]) / 4
    assert (abs(found["estimate"] - [0.05, 1 - 1.1**-3]) < 3 * errors).all()
    with pytest.warns(hh.AccuracyWarning) as notes:
        hh.fit_households(homes)
    assert any("only_infected=True" in str(note.message) for note in notes)


def test_the_rate_gives_a_model_the_risk_of_the_study():
    found = hh.fit_households(study(ROWS[2:5]), "exponential")
    couples = hh.Model(
        ages=["young", "old"],
        household_sizes=[2],
        population=[[300, 700]],
        recovery_rate={"young": 0.4, "old": 0.1},
        susceptibility={"young": 0.5},
        household_mixing="housemates",
    )
    rates = found.household_transmission_rate(couples)
    for column, risk in found.estimates.loc["pair_risk"].items():
        model = couples.replace(household_transmission_rate=rates[column])
        assert hh.secondary_attack_rate(model).item() == pytest.approx(risk, rel=1e-5)


@pytest.mark.parametrize(
    ("rows", "estimates"),
    [
        ([(2, 0, 50), (2, 1, 10), (3, 0, 40), (3, 1, 9)], [19 / 267, 0]),
        ([(2, 0, 50), (2, 2, 10), (3, 0, 40), (3, 3, 9)], [None, 1]),
        ([(2, 0, 50), (3, 0, 40)], [0, np.nan]),
        ([(2, 2, 50), (3, 3, 40)], [1, np.nan]),
    ],
)
def test_estimates_at_the_end_of_their_range_say_so(rows, estimates):
    with pytest.warns(hh.AccuracyWarning):
        found = hh.fit_households(study(rows))
    assert any("at the end of its range" in note for note in found.notes)
    for ours, expected in zip(found.estimates["estimate"], estimates, strict=True):
        assert expected is None or ours == pytest.approx(expected, abs=1e-5, nan_ok=True)
    assert (found.estimates["lower_95"] < found.estimates["upper_95"]).all()


@pytest.mark.parametrize(
    "text",
    [
        "Number infected;1;2;3;Total\n0;80;90;50;220\n1;20;35;22;77\n2;;17;15;32\n3;-;-;11;11\n"
        "Total;100;142;98;340\n",
        "Susceptibles,0,1,2,3\n1,80,20,,\n2,90,35,17,0\n3,50,22,15,11\n",
        "hh_id,household size,cases\n"
        + "".join(f"{n}{j}{k},{n},{j}\n" for n, j, homes in ROWS for k in range(homes)),
    ],
    ids=["infected down the side", "infected along the top", "a row for each home"],
)
def test_other_layouts_give_the_same_fit(fit, write, text):
    pd.testing.assert_frame_equal(hh.fit_households(write(text)).estimates, fit.estimates)


def test_two_studies_in_one_table_are_not_pooled_in_silence():
    both = pd.concat([study().assign(season=name) for name in ("first", "second")])
    with pytest.warns(hh.DataWarning, match=r'select=\{"season": "first"\}'):
        hh.fit_households(both)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (study([(2, 3, 1)]), {}, "row 0: 'infected' is '3', which is more than"),
        (study([(2, 1, -1)]), {}, "'households' is '-1', but must be a whole number"),
        (study([(2, 1, 0.4)]), {}, "counts, and not shares"),
        (study([(2, None, 4)]), {}, "'infected' is empty"),
        (study([(200, 1, 4)]), {}, "up to 60"),
        (study([(2, 1, 0)]), {}, "counts no household"),
        (study().rename(columns={"households": "Anzahl"}), {}, "no column 'households'"),
        (study().drop(columns="infected"), {}, "no column 'infected'"),
        (pd.DataFrame({"infected": [0, 1], "1": [5, 2], "2+": [7, 1]}), {}, "one exact number"),
        (study(), {"only_infected": True}, "220 homes have 0 infected"),
        (study(ROWS[3:5]), {"only_infected": True}, "cannot tell infection from outside"),
        (study(), {"period": "gamma"}, "shape of a gamma"),
    ],
)
def test_bad_tables_are_refused(table, options, message):
    with pytest.raises(hh.InputError, match=message):
        hh.fit_households(table, **options)


def test_the_plot_has_a_panel_for_each_size(fit):
    axes = hh.plot_household_fit(fit).axes
    assert [[bar.get_height() for bar in ax.patches] for ax in axes][1] == [90, 35, 17]
    assert [ax.lines[0].get_ydata().sum() for ax in axes] == pytest.approx([100, 142, 98])
