"""Outputs on a full disk, and writers that are ended midway."""

import os
import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure
from models import oblong

import pyhhsir as hh
from pyhhsir.files import netcdf
from pyhhsir.files.atomic import atomic_write
from pyhhsir.files.spreadsheet import save_table
from pyhhsir.plots.style import save_figure

resource = pytest.importorskip("resource", reason="needs POSIX limits and signals")

SETTINGS = {"runs": 20, "days": 20, "seed": 1, "engine": "python"}
WRITER = """
import sys
from pyhhsir.files.atomic import atomic_write
with atomic_write(sys.argv[1]) as draft:
    draft.write_text("half")
    print(flush=True)
    sys.stdin.read()
"""


def with_room_for(size, write):
    """Call `write` while the system refuses to let a file grow past `size`, as a full disk does."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        write()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.fixture
def old(tmp_path):
    (tmp_path / "a.nc").write_text("old")
    return tmp_path / "a.nc"


@pytest.mark.parametrize("room", [0, 3000, 20_000, 70_000])
@pytest.mark.parametrize("lazy", [False, True])
def test_netcdf_without_room_is_an_error_that_loses_nothing(old, room, lazy):
    result = hh.simulate(oblong(), **SETTINGS)
    result = result.chunk(run=7) if lazy else result
    with pytest.raises(OSError, match=r"a\.nc: it would pass .* earlier file is unchanged"):
        with_room_for(room, lambda: hh.save_result(result, old))
    assert [path.read_text() for path in old.parent.iterdir()] == ["old"]
    hh.save_result(result, old)
    xr.testing.assert_identical(hh.load_result(old), result)


@pytest.mark.parametrize("name", ["a.csv", "a.xlsx", "a.png", "a.pdf", "a.svg", "a.toml"])
def test_other_outputs_without_room(tmp_path, name):
    path, table = tmp_path / name, pd.DataFrame({"x": np.arange(200)})
    writers = {
        ".csv": lambda: save_table(table, path),
        ".xlsx": lambda: save_table(table, path),
        ".toml": lambda: hh.save_scenario(oblong(), path),
    }
    with pytest.raises(OSError, match=f"{name}: it would pass .* Nothing was written"):
        with_room_for(200, writers.get(path.suffix, lambda: save_figure(Figure(), path)))
    assert not list(tmp_path.iterdir())


def test_a_store_without_room_resumes(tmp_path):
    path, expected = tmp_path / "a.zarr", hh.simulate(oblong(), **SETTINGS)
    with pytest.raises(OSError, match="finished chunks are kept"):
        with_room_for(8000, lambda: hh.simulate_to_zarr(oblong(), path, chunks=15, **SETTINGS))
    xr.testing.assert_identical(hh.simulate_to_zarr(oblong(), path, **SETTINGS).load(), expected)


def test_a_lazy_result_is_written_in_batches(old, monkeypatch):
    monkeypatch.setattr(netcdf, "_BATCH_BYTES", 20_000)
    lazy = hh.simulate(oblong(start_date="2020-01-01"), chunks=7, on_failure="keep", **SETTINGS)
    hh.save_result(lazy, old)
    xr.testing.assert_identical(hh.load_result(old), lazy.compute())


def test_groups_are_written_as_a_tree(old):
    tree = xr.DataTree.from_dict({"/": xr.Dataset(attrs={"a": 1}), "b": xr.Dataset({"x": [1.5]})})
    netcdf.write_netcdf(tree.to_dict(), old)
    with xr.open_datatree(old, engine="h5netcdf") as loaded:
        xr.testing.assert_identical(loaded, tree)


def test_ctrl_c_inside_hdf5_is_an_ordinary_interrupt(old, monkeypatch):
    write = netcdf._ForgivingFile.write

    def interrupted(file, data):
        signal.raise_signal(signal.SIGINT)
        return write(file, data)

    monkeypatch.setattr(netcdf._ForgivingFile, "write", interrupted)
    with pytest.raises(KeyboardInterrupt):
        hh.save_result(hh.simulate(oblong(), **SETTINGS), old)
    assert [path.read_text() for path in old.parent.iterdir()] == ["old"]


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGKILL])
def test_a_draft_lasts_only_as_long_as_its_writer(old, ending):
    def contents_after_another_write():
        with atomic_write(old.with_name("other")) as draft:
            draft.write_text("other")
        return {path.read_text() for path in old.parent.iterdir()}

    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", WRITER, old], **pipes) as writer:
        writer.stdout.readline()
        assert contents_after_another_write() == {"old", "half", "other"}
        writer.send_signal(ending)
        assert writer.wait() == -ending
    assert len(list(old.parent.glob(".*"))) == (ending == signal.SIGKILL)
    assert contents_after_another_write() == {"old", "other"}


def test_drafts_from_other_machines_are_removed_only_when_idle(tmp_path):
    names = [".pyhhsir-00000000-99999999-0123456789ab.nc", ".pyhhsir-0123456789ab.nc"]
    files = [tmp_path / name for name in [*names, ".pyhhsir-notes.txt"]]
    for times, remaining in [(None, [True, True, True]), ((0, 0), [False, False, True])]:
        for file in files:
            file.touch()
            os.utime(file, times)
        hh.save_scenario(oblong(), tmp_path / "a.toml")
        assert [file.exists() for file in files] == remaining
