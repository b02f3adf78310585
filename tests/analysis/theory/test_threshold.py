import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from models import oblong, sir

import pyhhsir as hh


def radius(matrix):
    cells = matrix.values.reshape(round(matrix.size**0.5), -1)
    return np.abs(np.linalg.eigvals(cells)).max()


def test_r0_of_the_paper_model(paper):
    assert hh.r0(paper) == pytest.approx(2.0419, abs=5e-5)
    assert hh.r0(paper, formula="paper") == pytest.approx(0.9856, abs=5e-5)


def test_the_printed_formula_rises_under_a_lockdown(paper):
    change = [hh.Change(day=1, policy=0), hh.Change(day=1, policy={(4, "56+"): 1})]
    locked = paper.replace(changes=change)
    assert hh.r0(locked, day=1) == pytest.approx(1.590, abs=5e-4)
    assert hh.r0(locked, "paper", day=1) == pytest.approx(1.228, abs=5e-4)


@pytest.mark.parametrize("alpha", [0, 0.05, 0.1, 0.1001, 0.3])
def test_one_group_meets_the_closed_forms(alpha):
    model = sir(alpha=alpha, beta=0.1)
    assert hh.r0(model) == pytest.approx(alpha / 0.1)
    assert hh.growth_rate(model) == pytest.approx(alpha - 0.1)
    expected = 1 - 0.1 / max(alpha, 0.1)
    assert hh.outbreak_probability(model).item() == pytest.approx(expected, abs=1e-7)


@given(st.integers(0, 10_000), st.sampled_from([0.7, 0.97, 1.03, 1.3]))
def test_a_tiny_seed_grows_exactly_when_r0_exceeds_one(seed, target):
    random = np.random.default_rng(seed)
    shape = random.integers(1, 4, 2)
    model = hh.Model(
        household_sizes=range(1, shape[0] + 1),
        ages=range(shape[1]),
        population=random.uniform(1e13, 1e15, shape),
        infected=1,
        activity=random.uniform(1, 9, shape),
        policy=random.uniform(0.5, 1, shape),
        public_assortativity=random.uniform(0, 0.6, shape),
        recovery_rate=random.uniform(0.15, 0.3, shape),
    )
    model = model.replace(transmission_rate=hh.transmission_rate_for(model, r0=target))
    assert hh.r0(model) == pytest.approx(target)
    result = hh.simulate(model, method="ode", days=150, atol=1e-30)
    growth = float(np.log(result.hhsir.prevalence()[-2:]).diff("time")[0])
    assert (growth > 0) == (target > 1)
    assert growth == pytest.approx(hh.growth_rate(model), abs=1e-4)
    assert (hh.outbreak_probability(model) > 0).all() == (target > 1)


@pytest.mark.parametrize("formula", ["next-generation", "paper"])
def test_the_offspring_matrix_has_r0_as_its_radius(formula):
    assert radius(hh.offspring_matrix(oblong(), formula)) == pytest.approx(hh.r0(oblong(), formula))


def test_extinction_is_a_fixed_point_of_the_generating_function():
    extinction = 1 - hh.outbreak_probability(oblong())
    assert extinction.isnull().sum() == 1
    np.testing.assert_allclose(hh.generating_function(oblong(), extinction), extinction)
    assert hh.generating_function(sir(), 0.5, "paper").item() == pytest.approx(
        (0.1 + 0.3 / 4) / 0.4
    )


def test_cases_that_never_end_have_no_r0():
    with pytest.raises(hh.InputError, match="recovery_rate is 0 for household size 1"):
        hh.r0(sir(beta=0))


def test_the_rate_for_a_final_size_meets_the_classical_equation():
    rate = hh.transmission_rate_for(sir(1000, 1, beta=0.1), final_size=0.8)
    assert rate == pytest.approx(0.1 * np.log(0.999 / 0.2) / 0.8, rel=1e-6)


def test_the_rate_for_a_final_size_on_a_given_day(paper):
    rate = hh.transmission_rate_for(paper, final_size=0.5, days=10)
    result = hh.simulate(paper.replace(transmission_rate=rate), method="ode", days=10)
    assert result.hhsir.final_size() == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("model", "target", "message"),
    [
        (sir(), {}, "either r0 or final_size"),
        (sir(), {"final_size": 80}, "below 1"),
        (sir(), {"final_size": 0.01}, "at least 0.05"),
        (sir(policy=0), {"final_size": 0.5}, "no transmission rate infects more"),
        (sir(policy=0), {"r0": 2}, "no public contact"),
    ],
)
def test_targets_out_of_reach_are_refused(model, target, message):
    with pytest.raises(hh.InputError, match=message):
        hh.transmission_rate_for(model, **target)
