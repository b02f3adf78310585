import subprocess
import sys
import time

import numpy as np
import pytest
import xarray as xr
from inference import master
from models import sir
from scipy import linalg, stats

import pyhhsir as hh

ALPHA = "transmission_rate"
TINY, DAYS, ILL = sir(20, 1, alpha=1.0, beta=0.48), [1, 2, 3, 4], [3, 7, 10, 8]
DATA = master.table(DAYS, ILL)
SHORT = {"observed": "prevalence", "chains": 2, "draws": 30, "warmup": 15, "seed": 1}
pytestmark = pytest.mark.filterwarnings("ignore:The chains mix poorly")


@pytest.fixture(scope="module")
def posterior():
    priors = {ALPHA: stats.uniform(0.1, 5.9)}
    options = {"observed": "prevalence", "seed": 1, "chains": 3, "draws": 400, "warmup": 45}
    return hh.infer(TINY, DATA, [ALPHA], priors=priors, **options)


@pytest.fixture(scope="module")
def short():
    return hh.infer(TINY, DATA, **SHORT)


def assert_follows(posterior, grid, log_density):
    """Hold the shares of samples below three exact quantiles to their standard errors."""
    density = np.exp(log_density - np.max(log_density))
    below = (np.cumsum(density) - density / 2) / density.sum()
    draws, size = posterior.samples[ALPHA], posterior.estimates.loc[ALPHA, "ess"]
    assert size > 150
    for share in (0.1, 0.5, 0.9):
        found = float((draws < np.interp(share, below, grid)).mean())
        assert abs(found - share) < 3.5 * np.sqrt(share * (1 - share) / size)


def test_the_posterior_and_its_forecast_match_the_master_equation(posterior):
    grid = np.linspace(0.1, 6, 61)[1::2]
    chains = [master.alone(20, 1, alpha, 0.48) for alpha in grid]
    logs, states = zip(*(chain.filter(DAYS, ILL, "prevalence") for chain in chains), strict=True)
    assert_follows(posterior, grid, np.array(logs))

    weights = np.exp(np.array(logs) - max(logs))
    forecast = posterior.forecast(2).hhsir.prevalence(counts=True)
    for ahead in (0, 2):
        means = [
            state @ linalg.expm(ahead * chain.generator) @ chain.i[:, 0]
            for state, chain in zip(states, chains, strict=True)
        ]
        found = forecast.sel(time=4 + ahead)
        # The runs share 250 draws.
        assert abs(found.mean() - np.average(means, weights=weights)) < 4 * found.std() / 250**0.5


@pytest.mark.parametrize(
    ("model", "chain", "counts", "sizes"),
    [
        (master.PAIRS, master.pairs, [2, 4, 5, 2], None),
        (master.HOUSEMATES, master.housemates, [[0, 2], [2, 2], [3, 1], [1, 0]], [2, 3]),
    ],
    ids=["the paper's households", "housemates"],
)
def test_households_match_it_too(model, chain, counts, sizes):
    grid, data = np.geomspace(0.1, 8, 14), master.table(DAYS, counts, sizes)
    options = {"observed": "prevalence", "seed": 1, "chains": 2, "draws": 400, "warmup": 45}
    found = hh.infer(model, data, priors={ALPHA: "lognormal(median=1, sigma=0.6)"}, **options)
    logs = [chain(alpha).filter(DAYS, counts, "prevalence")[0] for alpha in grid]
    fine = np.linspace(*np.log(grid[[0, -1]]), 300)
    log_density = np.interp(fine, np.log(grid), logs) + stats.norm.logpdf(fine, 0, 0.6)
    assert_follows(found, np.exp(fine), log_density)


def test_a_saved_posterior_opens_whole_here_and_in_arviz(posterior, tmp_path):
    import arviz

    posterior.save(path := tmp_path / "posterior.nc")
    loaded = hh.load_posterior(path)
    assert repr(loaded) == repr(posterior)
    xr.testing.assert_identical(loaded.samples, posterior.samples)
    xr.testing.assert_identical(loaded.forecast(3, runs=9), posterior.forecast(3, runs=9))
    summary = arviz.summary(arviz.from_netcdf(path), round_to=6)
    assert summary.loc[ALPHA, "ess_bulk"] == pytest.approx(posterior.estimates.loc[ALPHA, "ess"])
    for load, advice in [(hh.load_fit, "load_posterior"), (hh.load_result, "load_posterior")]:
        with pytest.raises(hh.InputError, match=advice):
            load(path)


def test_short_chains_are_warned_of_and_defaults_are_stated(short):
    assert "mix poorly for transmission_rate" in short.notes[0]
    assert "Raise draws" in short.notes[0]
    assert "lognormal(median=1, sigma=1.5) (default)" in repr(short)


def test_a_collapsing_filter_is_warned_of():
    data = master.table(range(1, 7), [3, 60, 5, 150, 20, 200])
    with pytest.warns(hh.AccuracyWarning, match="collapses around day.*negative-binomial"):
        hh.infer(sir(763, 1, 1.9, 0.48), data, particles=30, **SHORT)


def test_a_prior_that_holds_the_posterior_back_is_warned_of(write):
    priors = write(f'{ALPHA} = "normal(0.5, 0.1)"', "priors.toml")
    data = master.table(DAYS, [40, 150, 400, 450])
    with pytest.warns(hh.AccuracyWarning) as warned:
        hh.infer(sir(763, 10, 1.9, 0.48), data, priors=priors, particles=50, **SHORT)
    assert any("edge of its prior, normal(0.5, 0.1)" in str(w.message) for w in warned)


@pytest.mark.parametrize("kept", [None, "posterior.nc"])
def test_ctrl_c_loses_nothing_and_changes_nothing(short, tmp_path, kept):
    done, path = [], kept and tmp_path / kept

    def interrupt(count):
        done.append(count)
        if sum(done) > 40:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        hh.infer(TINY, DATA, progress=interrupt, path=path, threads=1, **SHORT)
    if kept:
        with pytest.raises(hh.InputError, match="resume"):
            hh.load_posterior(path)
        with pytest.raises(hh.InputError, match="another model, data or settings"):
            hh.infer(TINY, DATA[:3], path=path, **SHORT)
    resumed = []
    found = hh.infer(TINY, DATA, progress=resumed.append, path=path, threads=3, **SHORT)
    assert resumed[0] == sum(done)
    xr.testing.assert_identical(found.samples, short.samples)
    assert [file.name for file in tmp_path.iterdir()] == [kept] * bool(kept)


def test_the_command_resumes_after_a_kill(short, tmp_path):
    hh.save_scenario(TINY, tmp_path / "tiny.toml")
    DATA.to_csv(tmp_path / "data.csv", index=False)
    line = "infer tiny.toml data.csv --observed prevalence --chains 2 --warmup 15 --seed 1 -o p.nc"
    command = [sys.executable, "-m", "pyhhsir", *line.split(), "--draws", "100000"]
    with subprocess.Popen(command, cwd=tmp_path) as running:
        while running.poll() is None and not (tmp_path / "p.nc.unfinished").exists():
            time.sleep(0.05)
        running.kill()
    assert (tmp_path / "p.nc.unfinished").exists()
    model = hh.load_scenario(tmp_path / "tiny.toml")
    # Without a seed, only the file can give the same samples.
    found = hh.infer(model, tmp_path / "data.csv", path=tmp_path / "p.nc", **SHORT | {"seed": None})
    xr.testing.assert_identical(found.samples, short.samples)


def test_a_cluster_runs_the_same_chains(short):
    from distributed import Client

    with Client(
        n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as client:
        found = hh.infer(TINY, DATA, **SHORT)
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 2
    xr.testing.assert_identical(found.samples, short.samples)


def test_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "arviz", None)
    with pytest.raises(hh.InputError, match=r"pyhhsir\[inference\]"):
        hh.infer(TINY, DATA, **SHORT)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"priors": {"transmision_rate": "uniform(0, 1)"}}, "Did you mean"),
        ({"priors": {ALPHA: (0.1, 3)}}, "must be a distribution"),
        ({"priors": {ALPHA: stats.gamma}}, "with its parameters"),
        ({"priors": {ALPHA: "uniform(3, 1)"}}, "not valid"),
        ({"priors": {ALPHA: "uniform(-3, -1)"}}, "overlaps"),
        ({"priors": {ALPHA: "print(1)"}}, r"uniform\(LOW, HIGH\)"),
        ({"priors": stats.norm()}, "by name"),
        ({"chains": 0}, "chains is 0"),
        ({"path": "posterior.csv"}, "End its name in .nc"),
        ({"draws": 10**10}, "raise max_hours"),
        (
            {"model": master.HOUSEMATES.replace(population=[[4e8], [3e8]]), "particles": 10**5},
            "of memory",
        ),
    ],
)
def test_bad_requests_are_refused(options, message):
    with pytest.raises(hh.InputError, match=message):
        hh.infer(**{"model": TINY, "data": DATA} | SHORT | options)
