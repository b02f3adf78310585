import numpy as np
import pytest
from data.record_julia_engine import staged
from models import EVERY_STAGE, oblong, oblong_with_matrices, sir, states, village

import pyhhsir as hh

pytestmark = pytest.mark.julia


def run(model, **settings):
    return hh.simulate(model, adaptive=True, seed=1, **settings)


def nearly_deterministic(model):
    return model.replace(population=model.population * 1e12, infected=model.infected * 1e12)


@pytest.mark.parametrize("method", ["sde", "sde-ito"])
@pytest.mark.parametrize("build", [oblong, oblong_with_matrices])
def test_tighter_tolerances_approach_the_ode_through_changes(build, method):
    changes = [hh.Change(day=3.33, policy=0.3), hh.Change(day=9, transmission_rate=1.2)]
    model, span = nearly_deterministic(build(changes=changes)), {"days": 20.25}
    exact = states(hh.simulate(model, method="ode", **span))

    def error(**tolerances):
        return np.abs(states(run(model, method=method, runs=1, **span, **tolerances)) - exact).max()

    # A method of order one takes steps, and makes errors, as the square root of the tolerance.
    tight = error(rtol=1e-8, atol=1e-8)
    assert error(rtol=1e-6, atol=1e-6) / tight == pytest.approx(10, rel=0.15)
    assert min(error(rtol=1e-8), error(atol=1e-8)) > 30 * tight


@pytest.mark.parametrize("method", ["sde", "sde-ito"])
def test_every_stage_follows_the_ode_until_after_the_doses_run_out(method):
    model, runs = staged(), 16
    exact = hh.simulate(model, method="ode", days=20, save_every=5)
    result = run(model, method=method, runs=runs, days=20, save_every=5, rtol=1e-3, atol=1e-3)
    np.testing.assert_allclose(result.vaccinated.mean("run"), exact.vaccinated, atol=1e-9)
    for name in exact.data_vars:
        allowed = 0.01 + 4 * result[name].std("run") / np.sqrt(runs)
        assert not (abs(result[name].mean("run") - exact[name]) > allowed).any(), name


@pytest.mark.parametrize("stages", [{}, {"latent_rate": 1}], ids=["paper", "wider"])
def test_the_noise_has_the_size_of_the_recoveries(stages):
    """With recovery alone, the number still infected is binomial."""
    people, infected, runs = 100_000, 50_000, 400
    model = sir(people, infected, alpha=0, beta=0.1, **stages)
    left = run(model, runs=runs, days=5, rtol=1e-4, atol=1e-4).i.values[:, -1].ravel() * people
    staying = np.exp(-0.5)
    variance = infected * staying * (1 - staying)
    assert left.var(ddof=1) == pytest.approx(variance, rel=4 * np.sqrt(2 / (runs - 1)))


@pytest.mark.filterwarnings("ignore:The SDE is unreliable")
def test_rejected_steps_do_not_end_the_runs_of_a_wider_model():
    result = run(village(**EVERY_STAGE), runs=8, days=10, rtol=1e-3, atol=1e-3, on_failure="keep")
    assert not result.status.any()


def test_saved_times_do_not_steer_the_steps(paper):
    often, seldom = (run(paper, runs=3, days=20, save_every=every) for every in (0.25, 5))
    np.testing.assert_array_equal(states(often.sel(time=seldom.time)), states(seldom))


def test_every_value_is_in_the_domain(paper):
    result = run(paper, runs=40, save_every=0.3, on_failure="keep")
    values = states(result)
    assert values.min() == 0
    assert (values[..., ::2] + values[..., 1::2]).max() <= 1


def test_a_step_that_becomes_too_small_fails_the_run(paper):
    settings = {"runs": 2, "days": 1, "rtol": 1e-300, "atol": 1e-300}
    with pytest.raises(hh.SolverError, match=r"Run 0 failed on day 0: .*adaptive=False"):
        run(paper, **settings)
    with pytest.warns(hh.AccuracyWarning, match="2 of 2 runs failed"):
        result = run(paper, **settings, on_failure="keep")
    assert result.status.all()
    assert result.s.isnull().all()
