from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from literal import Literal
from models import oblong, oblong_with_matrices, sir, states

import pyhhsir as hh
from pyhhsir.engines.machinery.streams import brownian_increments

METHODS = ["sde", "sde-ito"]


def run(model, **settings):
    return hh.simulate(model, engine="python", **settings)


def coarsen(noise, factor):
    return noise.reshape(len(noise), -1, factor, noise.shape[-1]).sum(axis=2)


def final_state(model, noise, method):
    """The state after one day, in as many steps as the noise has."""
    return states(run(model, noise=noise, dt=1 / noise.shape[1], method=method))[:, -1]


def order(errors, factors):
    return np.polyfit(np.log(factors), np.log(errors), 1)[0]


@pytest.mark.parametrize("method", METHODS)
def test_paths_follow_the_recorded_julia_solvers(paper, method):
    recorded = np.load(Path(__file__).parents[1] / "data" / "julia_paths.npz")
    result = run(paper, method=method, noise=recorded["noise"], dt=recorded["dt"])
    assert np.abs(states(result) - recorded[method.replace("-", "_")]).max() < 1e-7


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("model", [oblong(), oblong_with_matrices()], ids=["formula", "given"])
def test_paths_follow_the_literal_scheme(model, method):
    noise = np.random.default_rng(1).normal(0, 0.5, (1, 60, 18))
    result = run(model, method=method, noise=noise, dt=0.25, save_every=0.25)
    expected = Literal(model).sde(noise[0], 0.25, heun=method == "sde")
    np.testing.assert_allclose(states(result)[0], expected, atol=1e-8)


def test_a_seed_stands_for_its_increments(paper):
    noise = brownian_increments(4, range(11), 200, 40, 0.1)
    seeded = run(paper, seed=4, runs=11, days=20)
    np.testing.assert_array_equal(states(run(paper, noise=noise)), states(seeded))


def test_each_method_converges_to_its_own_calculus():
    """With recovery alone, x = √i has additive noise, so a plain fine Euler sum is a reference.

    By the chain rule dx = -βx/2 dt - ½√(β/N) dW, and Itô's lemma adds -β/(8Nx) dt.
    """
    people, beta, steps = 400, 0.5, 8192
    noise = np.random.default_rng(2).normal(0, steps**-0.5, (100, steps, 4))
    # A quiet start takes the path away from the boundary r = 0, where clipping would interfere.
    noise[:, : steps // 4] = 0
    exact = {}
    for method in METHODS:
        x = np.full(len(noise), np.sqrt(0.5))
        for increment in noise[:, :, 1].T:
            ito = method == "sde-ito" and increment.any()
            drift = -beta * x / 2 - ito * beta / (8 * people * x)
            x = x + drift / steps - np.sqrt(beta / people) / 2 * increment
        exact[method] = x**2
    gap = np.abs(exact["sde"] - exact["sde-ito"]).mean()
    for method, other in (METHODS, METHODS[::-1]):
        infected = final_state(sir(people, 200, alpha=0, beta=beta), noise, method)[:, 1]
        assert np.abs(infected - exact[method]).mean() < gap / 10
        assert np.abs(infected - exact[other]).mean() > gap * 9 / 10


@pytest.mark.parametrize("method", METHODS)
def test_the_strong_order_is_one_half(method):
    # Small counts and short steps, so that the noise's error outweighs the drift's.
    model, factors, steps = sir(60, 30, alpha=0.2, beta=0.1), [16, 32, 64, 128], 8192
    noise = np.random.default_rng(3).normal(0, steps**-0.5, (200, steps, 4))
    fine = final_state(model, noise, method)[:, :2]
    errors = [final_state(model, coarsen(noise, f), method)[:, :2] - fine for f in factors]
    by_batch = np.abs(errors).reshape(len(factors), 10, -1).mean(axis=2)
    orders = order(by_batch, factors)
    assert orders.mean() == pytest.approx(0.5, abs=4 * orders.std(ddof=1) / np.sqrt(10))


def test_without_noise_the_order_is_one(paper):
    exact = states(hh.simulate(paper, method="ode", days=1))[-1]
    steps = np.array([8, 16, 32, 64])
    errors = [np.abs(final_state(paper, np.zeros((1, n, 40)), "sde") - exact).max() for n in steps]
    assert order(errors, 1 / steps) == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("alpha", [20, 200])
def test_stiff_steps_solve_the_implicit_equation(paper, alpha):
    model = paper.replace(transmission_rate=alpha)
    with pytest.warns(hh.AccuracyWarning, match="dt = 0.1 is coarse"):
        path = states(run(model, noise=np.zeros((1, 20, 40)), save_every=0.1))[0]
    drift = np.array([Literal(model).f(u) for u in path[1:]])
    np.testing.assert_allclose(path[1:], path[:-1] + 0.1 * drift, atol=1e-7)
    assert path[1, 1::2].sum() > path[0, 1::2].sum()


@pytest.mark.filterwarnings("ignore:dt = ")
class TestAStepThatDoesNotConverge:
    """Where dt (α - β) = 1 and almost nobody is infected, the implicit equation is singular."""

    model = sir(1e14, 20, changes=[hh.Change(day=0.3, transmission_rate=10.1)])

    def test_raises_with_the_run_the_day_and_dt(self):
        with pytest.raises(hh.SolverError, match=r"Run 0 failed on day 0\.3.*Lower dt"):
            run(self.model, runs=3, days=1, seed=1)

    def test_is_kept_as_nan_on_request(self):
        with pytest.warns(hh.AccuracyWarning, match="3 of 3 runs failed"):
            result = run(self.model, runs=3, days=1, seed=1, on_failure="keep")
        assert result.s.isnull().all()
        assert (result.status == 1).all()
        np.testing.assert_allclose(result.failed_day, 0.3)


@pytest.mark.filterwarnings("ignore::pyhhsir.AccuracyWarning")
@given(
    st.sampled_from([*METHODS, "ode", "jump", "leap"]),
    st.integers(1, 3),
    st.integers(1, 3),
    st.sampled_from([0, 0.3, 3, 20]),
    st.integers(0, 1000),
)
def test_every_proportion_lies_in_its_domain(method, sizes, ages, alpha, seed):
    random = np.random.default_rng(seed)
    population = random.choice([0, 1, 3, 50], (sizes, ages))
    population[-1, -1] = 4
    model = hh.Model(
        ages=range(ages),
        household_sizes=range(1, sizes + 1),
        population=population,
        infected=random.binomial(population, 0.5),
        recovery_rate=random.random((sizes, ages)),
        transmission_rate=alpha,
    )
    result = run(model, method=method, runs=9, days=10, seed=seed)
    for names, counts in (("s i r", result.population), ("h_s h_i h_r", result.households)):
        parts = result[names.split()].to_dataarray()
        assert (parts.isnull() == (counts == 0)).all()
        assert 0 <= parts.min() <= parts.max() <= 1
        assert abs(parts.sum("variable", skipna=False) - 1).max() < 1e-15
