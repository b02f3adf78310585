import json
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from models import village

import pyhhsir as hh
from pyhhsir.model.dealing import is_child
from pyhhsir.model.model import arrays_of
from pyhhsir.model.whole import as_run_by

AGES = ["0-17", "18-64", "65+"]
TABLE = pd.DataFrame({"65+": [1, 0, 1], "18-64": [0, 2, 1], "0-17": [0, 1, 3]}).assign(
    households=[10, 20, 5]
)


def town(**given):
    known = {"ages": AGES, "household_sizes": [1, 3, "4+"], "recovery_rate": 0.2}
    known |= {"population": None, "compositions": TABLE, "household_mixing": "housemates"}
    return hh.Model(**known | given)


def test_compositions_give_the_people_and_the_homes_without_a_warning():
    with warnings.catch_warnings(action="error"):
        model = town()
    assert model.population.values.tolist() == [[0, 0, 10], [20, 40, 0], [15, 5, 5]]
    assert model.households.values.tolist() == [10, 20, 5]
    assert town(compositions=model.compositions) == model
    assert hh.Model.from_dict(json.loads(json.dumps(model.to_dict()))) == model
    assert pickle.loads(pickle.dumps(model)) == model
    assert "3 kinds of home" in repr(model)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"population": 7}, "household size 1, age 0-17.*population=None"),
        ({"household_sizes": [1, 3, 4]}, "homes of 5 people"),
        ({"compositions": TABLE.drop(columns="65+")}, "no value for age '65\\+'"),
        ({"compositions": TABLE.assign(households=-1)}, "-1 in row 0, column 'households'"),
        ({"compositions": TABLE.assign(**{"0-17": 0.5})}, "whole number"),
        ({"compositions": TABLE.assign(households=0)}, "no homes"),
        ({"compositions": "homes.csv"}, "read_households"),
        ({"compositions": None, "population": 0.1, "open_size_mean": 5}, "not shares"),
    ],
)
def test_bad_homes_are_refused(given, message):
    with pytest.raises(hh.InputError, match=message):
        town(**given)


@given(
    st.lists(st.integers(0, 10**9) | st.integers(0, 30), min_size=9, max_size=9).filter(any),
    st.floats(4, 9),
)
def test_built_homes_hold_everybody_and_as_few_children_alone_as_can_be(cells, mean):
    people = np.reshape(cells, (3, 3))
    with warnings.catch_warnings(action="ignore"):
        model = town(population=people, compositions=None, open_size_mean=mean)
    homes = arrays_of(model).homes
    for position, size in enumerate([1, 3, mean]):
        members, counts = (a[homes.size_class == position] for a in homes[:2])
        assert (counts @ members).tolist() == people[position].tolist()
        assert abs(counts.sum() - people[position].sum() / size) < 1
        alone = counts[members[:, 1:].sum(axis=1) == 0].sum()
        assert alone == max(counts.sum() - people[position, 1:].sum(), 0)
        assert not len(counts) or np.ptp(members.sum(axis=1)) <= 1


def test_adults_are_dealt_as_a_random_deal_would_on_average():
    model = town(
        household_sizes=[3], population=[[0, 200_000, 100_000]], compositions=None
    ).compositions.set_index("65+")
    binomial = np.array([8, 12, 6, 1]) / 27 * 100_000
    np.testing.assert_allclose(model["households"].sort_index(), binomial, atol=2)


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        (["0-15", "10-19", "[0, 20)", "<18", "under 5", "Children", "5 to 9"], True),
        (["16-29", "15+", "0+", "18-19", "0-29", "adults", "all", "[15, Inf)"], False),
    ],
)
def test_children_are_known_by_their_label(labels, expected):
    assert [is_child(label) for label in labels] == [expected] * len(labels)


def test_rounding_is_reported():
    with pytest.warns(hh.DataWarning, match="1 of the 33 homes"):
        model = town(household_sizes=[3], population=[[40, 50, 10]], compositions=None)
    assert model.population.sum() == 100
    with pytest.warns(hh.DataWarning, match="from 99.3 to 99"):
        town(household_sizes=[3], population=[[39.3, 50, 10]], compositions=None)


def test_fractions_of_homes_are_rounded_for_whole_counts_only():
    model = town(compositions=TABLE.assign(households=[10.4, 19.6, 5]))
    assert as_run_by(model, "ode").households.values.tolist() == [10.4, 19.6, 5]
    assert as_run_by(model, "jump") == town()


def test_housemates_say_once_which_values_play_no_part(paper):
    with pytest.warns(hh.DataWarning, match="recovery_rate, infected_households, households\\."):
        real = paper.replace(household_mixing="housemates")
    assert real.households.values.tolist() == [999, 666, 444, 333]
    with warnings.catch_warnings(action="error"):
        assert real.replace(transmission_rate=1).replace(transmission_rate=0.2) == real
        assert real.replace(household_mixing="within-size") == paper


@pytest.mark.parametrize("factor", [100, 1.3, 2, 0.5])
def test_households_that_fit_nothing_get_a_warning(paper, factor):
    with pytest.warns(hh.DataWarning, match="fits neither the people"):
        paper.replace(population=paper.population * factor)


@pytest.mark.parametrize("households", [[999, 666, 444, 333], [1000, 650, 450, 340], None])
def test_households_that_fit_get_none(paper, households):
    with warnings.catch_warnings(action="error"):
        assert paper.replace(households=households).households.sum() < paper.households.sum()


def test_the_papers_households_take_their_number_from_compositions_however_they_are_made():
    with warnings.catch_warnings(action="error"):
        direct = town(household_mixing="within-size")
        replaced = town().replace(household_mixing="within-size")
    for model in (direct, replaced, pickle.loads(pickle.dumps(direct)), as_run_by(direct, "jump")):
        assert model.households.values.tolist() == [10, 20, 5]
        assert model.households_by_group.equals(direct.households_by_group)


def test_new_compositions_bring_their_own_people():
    doubled = TABLE.assign(households=[20, 40, 10])
    assert town().replace(compositions=doubled) == town(compositions=doubled)
    built = town(compositions=None, population=town().population, open_size_mean=5)
    with pytest.raises(hh.InputError, match="population=None"):
        built.replace(compositions=doubled)


def test_a_risk_for_each_contact_is_not_silently_the_rate_at_home():
    with pytest.warns(hh.DataWarning, match="Give household_transmission_rate"):
        village(household_mixing="housemates", scale_by_activity=True)
