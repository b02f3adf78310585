import numpy as np
import pytest
import xarray as xr
from models import oblong, sir

import pyhhsir as hh

SETTINGS = {"runs": 20, "days": 60, "engine": "python"}
LOCKED = oblong(changes=[hh.Change(day=5, policy={"3+": 0.2})])


@pytest.fixture(scope="module")
def comparison():
    return hh.compare({"open": oblong(), "locked": LOCKED}, **SETTINGS)


def test_scenarios_share_their_random_numbers_without_a_seed(comparison):
    early = comparison.i.sel(time=slice(0, 5))
    np.testing.assert_array_equal(early.sel(scenario="open"), early.sel(scenario="locked"))
    alone = hh.simulate(LOCKED, seed=comparison.attrs["seed"], **SETTINGS)
    np.testing.assert_array_equal(comparison.i.sel(scenario="locked"), alone.i)


def test_effects_are_paired_differences(comparison):
    free, locked = (hh.rerun(comparison.sel(scenario=name)).hhsir for name in ("open", "locked"))
    averted = (free.final_size() - locked.final_size()) * 61_500
    effects = comparison.sel(scenario="locked")
    np.testing.assert_allclose(effects.infections_averted, averted)
    np.testing.assert_allclose(effects.peak_time_change, locked.peak_time() - free.peak_time())
    np.testing.assert_allclose(
        effects.infections_averted_interval, np.quantile(averted, [0.025, 0.5, 0.975])
    )
    assert (averted > 0).all()
    assert (effects.peak_height_change < 0).all()
    row = comparison.hhsir.effects().set_index(["scenario", "quantity"]).loc["locked"].iloc[0]
    assert row["mc_error"] == pytest.approx(averted.std(ddof=1) / np.sqrt(20))


def test_a_comparison_comes_back_from_its_file(comparison, tmp_path):
    hh.save_result(comparison, tmp_path / "both.nc")
    loaded = hh.load_result(tmp_path / "both.nc")
    xr.testing.assert_identical(loaded, comparison)
    assert loaded.sel(scenario="locked").hhsir.model == LOCKED
    assert len(loaded.hhsir.summary("age")) == 2 * 3 * 2
    with pytest.raises(hh.InputError, match="Choose one"):
        _ = loaded.hhsir.model


def test_a_sweep_is_labelled_by_its_values():
    sweep = hh.compare(sir(), sweep={"transmission_rate": [0, 0.3]}, baseline=0.3, method="ode")
    size = hh.simulate(sir(), method="ode").hhsir.final_size(counts=True)
    np.testing.assert_allclose(sweep.infections_averted, [size - 50, 0], atol=1e-6)
    assert sweep.sel(scenario=0).hhsir.model == sir(alpha=0)


def test_a_sweep_of_a_policy_keeps_its_groups():
    sweep = hh.compare(LOCKED, sweep={"changes[0].policy": [0.2, 1]}, method="ode")
    assert sweep.sel(scenario=0.2).hhsir.model == LOCKED


def test_each_scenario_is_weighted_by_its_own_population():
    both = hh.compare([sir(1000, 50), sir(2000, 100)], method="ode")
    sizes = both.hhsir.final_size(counts=True)
    assert sizes[1] == pytest.approx(2 * sizes[0])


def test_a_lazy_comparison_gives_the_same(comparison):
    models, seed = {"open": oblong(), "locked": LOCKED}, comparison.attrs["seed"]
    lazy = hh.compare(models, seed=seed, chunks=7, **SETTINGS)
    assert lazy.infections_averted.chunks
    xr.testing.assert_allclose(lazy.compute(), comparison)


@pytest.mark.parametrize(
    ("scenarios", "options", "message"),
    [
        (sir(), {}, "several models"),
        ([sir()], {}, "two or more"),
        ([sir(), oblong()], {}, "same groups"),
        ([sir(), sir()], {"baseline": "x"}, "baseline is 'x'"),
        (sir(), {"sweep": {"policy": [1, 1]}}, "twice"),
        (sir(), {"sweep": {"polcy": [1, 0]}}, "Did you mean 'policy'"),
        (sir(), {"sweep": {"changes[0].day": [1, 2]}}, "has 0 changes"),
    ],
)
def test_bad_comparisons_are_refused(scenarios, options, message):
    with pytest.raises(hh.InputError, match=message):
        hh.compare(scenarios, method="ode", **options)


def test_effects_follow_a_selection(comparison):
    sizes = comparison.hhsir.final_size("age", counts=True).sel(age="old").mean("run")
    for table in (
        comparison.sel(age="old").hhsir.effects(),
        comparison.hhsir.effects("age").query("age == 'old'"),
    ):
        assert table["mean"].iloc[1] == pytest.approx(float(sizes[0] - sizes[1]))


def test_without_its_baseline_a_scenario_has_only_its_whole_effects(comparison):
    locked = comparison.sel(scenario="locked")
    expected = comparison.hhsir.effects().query("scenario == 'locked'")
    np.testing.assert_allclose(locked.hhsir.effects()["mean"], expected["mean"])
    for part in (locked.sel(age="old"), locked.isel(time=slice(9)), locked.where(locked.time < 9)):
        with pytest.raises(hh.InputError, match="need the baseline"):
            part.hhsir.effects()


@pytest.mark.parametrize(
    ("first", "second", "rests"),
    [
        (oblong(), LOCKED, True),
        (oblong(), oblong(household_transmission_rate=0.1), True),
        (oblong(), oblong(transmission_rate=0.5), False),
        (oblong(), oblong(changes=[hh.Change(day=20, policy=0)]), False),
        (sir(), sir(policy=0.5), False),
    ],
)
def test_an_effect_that_rests_on_the_papers_households_is_flagged(first, second, rests, recwarn):
    hh.compare([first, second], method="ode", days=20)
    assert sum("paper's households" in str(warning.message) for warning in recwarn) == rests


def test_finished_results_are_compared_if_their_runs_are_pairs(comparison):
    results = {name: hh.rerun(comparison.sel(scenario=name)) for name in ("open", "locked")}
    assert hh.compare(results).hhsir.effects().equals(comparison.hhsir.effects())
    with pytest.raises(hh.InputError, match="differs from 'open' in 'seed'"):
        hh.compare(results | {"other": hh.rerun(results["open"], seed=1)})
    with pytest.raises(hh.InputError, match="run already"):
        hh.compare(results, runs=5)
