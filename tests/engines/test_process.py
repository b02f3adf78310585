"""Advancing states, as the particle filter and forecasts do."""

import numpy as np
import pytest
from models import oblong, sir

import pyhhsir as hh
from pyhhsir.engines.paths import empty_paths
from pyhhsir.engines.python import process as protocol
from pyhhsir.engines.python.methods import process_for
from pyhhsir.model.model import arrays_of
from pyhhsir.model.whole import as_run_by

pytestmark = pytest.mark.parametrize("method", ["jump", "leap"])


def make(model, method, **options):
    return process_for(arrays_of(as_run_by(model, method)), method, **options)


def test_following_from_day_0_is_simulating(method):
    process = make(oblong(), method)
    paths = empty_paths(process.arrays, 11, 4)
    states = process.start(5, range(11))
    process.follow(states, np.arange(4), paths)
    result = hh.simulate(oblong(), method=method, runs=11, days=3, seed=5)
    np.testing.assert_array_equal(paths.variables["h_i"], result.h_i)
    people = (result[["s", "i", "r"]].isel(time=-1) * result.population).fillna(0)
    people["infections"] = result.population - people.s
    for name, expected in people.items():
        counts = process.counts(states, name).reshape(11, 3, 2)
        np.testing.assert_allclose(counts, expected.transpose("run", ...), atol=1e-9)


def test_a_filter_gives_the_same_on_any_number_of_threads(method, monkeypatch):
    monkeypatch.setattr(protocol, "_LEAST_SECONDS_FOR_THREAD", 1e-12)
    ends = []
    for threads in (1, 3):
        process = make(sir(infected=2), method, people_only=True, threads=threads)
        states = process.start(1, range(501))
        for day in range(1, 20):
            process.advance(states, day)
            states.resample(np.argsort(process.counts(states, "i")[:, 0], kind="stable")[::-1])
        ends.append(process.counts(states, "infections"))
    np.testing.assert_array_equal(*ends)


def test_copies_of_one_state_part_by_the_right_law(method):
    process, runs = make(sir(400, 400, alpha=0, beta=0.2), method, people_only=True), 2000
    states = process.start(2, range(runs))
    process.advance(states, 2)
    infected = process.counts(states, "i")[0, 0]
    states.resample(np.zeros(runs, int))
    process.advance(states, 5)
    left, chance = process.counts(states, "i"), np.exp(-0.2 * 3)
    variance = infected * chance * (1 - chance)
    assert left.mean() == pytest.approx(infected * chance, abs=4 * np.sqrt(variance / runs))
    assert left.var() == pytest.approx(variance, rel=4 * np.sqrt(2 / runs))


def test_leaving_out_idle_households_keeps_the_epidemic(method):
    model, runs = oblong(households=[9000, 8250, 8600]), 64
    process = make(model, method, people_only=True)
    assert process.tables.units["count"][-3:].tolist() == [0, 8250, 8600]
    states = process.start(3, range(runs))
    process.advance(states, 8)
    expected = hh.simulate(model, method="ode", days=8)
    infected, people = process.counts(states, "i"), (expected.i[-1] * expected.population).fillna(0)
    errors = infected.std(axis=0, ddof=1) / np.sqrt(runs)
    assert (abs(infected.mean(axis=0) - people.values.ravel()) <= 4 * errors).all()


def test_states_go_on_under_a_model_that_gains_doses(method):
    old = make(sir(immune=100), method)
    states = old.start(4, range(5))
    old.advance(states, 10)
    changes = [hh.Change(day=10, transmission_rate=0, doses=100)]
    new = make(sir(immune=100, vaccine_efficacy=1, changes=changes), method)
    kept = new.adopt(states.copies(np.array([3, 3, 1]), seed=9), old)
    paths = empty_paths(new.arrays, 3, 3)
    new.follow(kept, np.array([10, 15, 20]), paths)
    found = {name: np.rint(1000 * values[..., 0]) for name, values in paths.variables.items()}
    np.testing.assert_array_equal(found["s"][:, :1], old.counts(states, "s")[[3, 3, 1]])
    assert (found["infections"] == old.counts(states, "infections")[[3, 3, 1]]).all()
    assert (found["vaccinated"] == [0, 500, 1000]).all()
    assert not found["s"][:, -1].any()
