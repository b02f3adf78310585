import json

import numpy as np
import pandas as pd
import pytest

import pyhhsir as hh
from pyhhsir.model.addressing import with_value
from pyhhsir.model.formats import format_of
from pyhhsir.model.model import arrays_of

DATES = pd.date_range("2020-02-28", periods=5)


def dose(day, doses, **groups):
    return hh.Change(day=day, doses=doses, **groups)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"immune": {"56+": 320}}, "infected \\+ immune is 340 for household size 1, age 56\\+"),
        ({"exposed": 5}, "exposed has people for household size 1, age 16-29.*latent_rate"),
        ({"latent_rate": 0}, "latent_rate is 0 for household size 1, age 16-29"),
        ({"changes": [dose(3, 10)]}, "changes\\[0\\] gives doses.*vaccine_efficacy"),
        ({"vaccine_efficacy": 80}, "vaccine_efficacy is 80 .* between 0 and 1"),
        ({"susceptibility": {"56+": -1}}, "susceptibility is -1 for .*age 56\\+"),
        ({"transmission_rate": pd.Series(0.2, DATES)}, "no start_date"),
        ({"transmission_rate": pd.Series([0.2], [3])}, "begins on the day 3"),
        ({"transmission_rate": pd.Series([0.2, np.nan])}, "missing on the day 1"),
        ({"transmission_rate": pd.Series([0.2, 0.3], [0, 0])}, "twice"),
        ({"policy": {"day": [0, 1], "value": [1, 60]}}, "60 on the day 1.*percentage"),
        ({"policy": {"day": [0, 1], "65+": [1, 0.5]}}, "'65\\+'"),
    ],
)
def test_bad_values_name_the_parameter_and_the_group(paper, given, message):
    with pytest.raises(hh.InputError, match=message):
        paper.replace(**given)


def test_doses_given_are_those_asked_for_until_nobody_is_left(paper):
    changes = [dose(10, 100, ages=["56+"]), dose(15, 50, ages=["0-15"]), dose(30, 200)]
    arrays = arrays_of(paper.replace(vaccine_efficacy=0.8, changes=changes))
    days = [0, 10, 15, 20, 30, 35, 100]
    given = (arrays.coverage.at(days) * arrays.population).sum(axis=(1, 2))
    np.testing.assert_allclose(given, [0, 0, 500, 1250, 1332 + 750, 3082, 4995])


def test_a_change_to_no_doses_stops_a_campaign(paper):
    arrays = arrays_of(paper.replace(vaccine_efficacy=1, changes=[dose(0, 100), dose(7, 0)]))
    assert (arrays.coverage.at(50) * arrays.population).sum() == pytest.approx(700)


def test_the_rate_at_home_follows_the_public_one_until_it_is_set(paper):
    changes = [
        hh.Change(day=5, transmission_rate=0.4),
        hh.Change(day=7, household_transmission_rate=0.1),
        hh.Change(day=9, transmission_rate=0.5),
    ]
    model = paper.replace(changes=changes)
    assert arrays_of(model).timeline.home_rate.tolist() == [0.2, 0.4, 0.1, 0.1]
    given = model.replace(household_transmission_rate=0.3)
    assert arrays_of(given).timeline.home_rate.tolist() == [0.3, 0.3, 0.1, 0.1]


def test_a_series_equals_a_change_for_each_of_its_days(paper):
    rates, shares = [9, 0.1, 0.2, 0.3, 0.4], [0, 1, 0.8, 0.6, 0.4]
    followed = paper.replace(
        start_date="2020-02-29",
        transmission_rate=pd.Series(rates, DATES)[::-1],
        policy=pd.DataFrame({"date": DATES, "56+": shares}),
    )
    changes = [
        hh.Change(day=day, transmission_rate=rates[day + 1], policy={"56+": shares[day + 1]})
        for day in range(4)
    ]
    expected = arrays_of(paper.replace(changes=changes)).timeline
    for found, wanted in zip(arrays_of(followed).timeline, expected, strict=True):
        np.testing.assert_array_equal(found, wanted)
    assert followed.transmission_rate == 0.1
    assert hh.Model.from_dict(json.loads(json.dumps(followed.to_dict()))) == followed
    assert followed.replace(**followed.series) == followed
    assert "a series of 4 values" in repr(followed)


def test_a_change_takes_over_from_a_series_for_its_groups(paper):
    mobility = pd.Series([1, 0.9, 0.8]).rename_axis("day")
    model = paper.replace(policy=mobility, changes=[hh.Change(day=1, policy=0.2, ages=["0-15"])])
    assert arrays_of(model).timeline.policy[:, 3, :2].tolist() == [[1, 1], [0.2, 0.9], [0.2, 0.8]]


def test_a_sweep_keeps_the_shape_of_a_season(paper):
    seasonal = paper.replace(transmission_rate=pd.Series([0.2, 0.1, 0.3]))
    doubled = with_value(seasonal, "transmission_rate", 0.4)
    np.testing.assert_allclose(doubled.series["transmission_rate"], [0.4, 0.2, 0.6])


def test_only_new_features_need_the_new_format(paper):
    assert format_of(paper.replace(household_size_exponent=1, latent_rate=None)) == 1
    assert format_of(paper.replace(latent_rate=0.3)) == 2


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"immune": 0.3}, "immune counts people"),
        ({"changes": [hh.Change(day=1, doses=5, ages="0-15", household_sizes=1)]}, "nobody lives"),
    ],
)
def test_protection_that_reaches_nobody_gets_a_warning(paper, given, message):
    with pytest.warns(hh.DataWarning, match=message):
        paper.replace(vaccine_efficacy=0.8, **given)


@pytest.mark.parametrize("name", ["importation_rate", "household_transmission_rate"])
def test_a_series_for_another_parameter_is_refused_as_one(paper, name):
    series = pd.Series([0.1, 0.2], pd.date_range("2025-01-06", periods=2))
    with pytest.raises(hh.InputError, match=f"{name} is a series, but only transmission_rate"):
        paper.replace(**{name: series})
