"""Runs on a real Dask cluster of worker processes, on loopback."""

import os
import subprocess
import sys

import psutil
import pytest
import xarray as xr
from distributed import Client, LocalCluster, futures_of, wait

import pyhhsir as hh


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(host="127.0.0.1", **options) as cluster, Client(cluster) as client:
        yield client


@pytest.mark.parametrize("engine", ["python", pytest.param("julia", marks=pytest.mark.julia)])
def test_a_cluster_gives_the_same_runs_bit_for_bit(client, paper, engine):
    settings = {"runs": 30, "days": 30, "seed": 1, "engine": engine}
    remote = client.compute(hh.simulate(paper, chunks=7, **settings)).result()
    xr.testing.assert_identical(remote, hh.simulate(paper, **settings))


def test_the_command_streams_through_a_scheduler(client, paper, tmp_path):
    before = client.run(lambda dask_worker: dask_worker.state.executed_count)
    command = [sys.executable, "-m", "pyhhsir", "run", "-o", tmp_path / "a.zarr", "--chunks", "8"]
    command += ["--runs", "20", "--engine", "python", "--scheduler", client.scheduler.address]
    subprocess.run(command, check=True)
    stored = hh.load_result(tmp_path / "a.zarr")
    assert client.run(lambda dask_worker: dask_worker.state.executed_count) != before
    xr.testing.assert_identical(stored.compute(), hh.rerun(stored))


def test_a_lazy_result_goes_from_a_cluster_to_netcdf(client, paper, tmp_path):
    settings = {"runs": 10, "days": 5, "seed": 1, "engine": "python"}
    hh.save_result(hh.simulate(paper, chunks=4, **settings), tmp_path / "a.nc")
    xr.testing.assert_identical(hh.load_result(tmp_path / "a.nc"), hh.simulate(paper, **settings))


def test_killing_a_worker_midway_changes_nothing(client, paper):
    settings = {"runs": 6000, "save_every": 50, "seed": 2, "engine": "python"}
    infected = client.persist(hh.simulate(paper, chunks=100, **settings).i)
    futures = futures_of(infected)
    first = wait(futures, return_when="FIRST_COMPLETED").done.pop()
    (holder,) = client.who_has(first)[first.key]
    psutil.Process(client.run(os.getpid, workers=[holder])[holder]).kill()
    assert not all(future.done() for future in futures)
    wait(futures)
    xr.testing.assert_identical(infected.compute(), hh.simulate(paper, **settings).i)
