import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
import zarr
from models import oblong

import pyhhsir as hh
from pyhhsir.storage import integrity

RELEASED = Path(__file__).parents[1] / "compatibility" / "format_1" / "result.zarr.zip"
SETTINGS = {"runs": 3, "days": 2, "seed": 1, "engine": "python", "on_failure": "keep"}


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stores")
    shutil.unpack_archive(RELEASED, folder / "released")
    hh.simulate_to_zarr(oblong(start_date="2020-01-01"), folder / "new", chunks=2, **SETTINGS)
    return folder


@pytest.fixture(params=["new", "released"])
def store(request, originals, tmp_path):
    return shutil.copytree(originals / request.param, tmp_path / "a.zarr")


def halve(file):
    file.write_bytes(file.read_bytes()[: file.stat().st_size // 2])


@pytest.mark.filterwarnings("ignore:Object at")
@pytest.mark.parametrize(
    ("name", "harm"),
    [
        ("i/c/1/0/0/0", Path.unlink),
        ("i/c/0/0/0/0", halve),
        ("h_r/c/0/0/0", lambda file: file.write_bytes(b"")),
        ("time/c/0", Path.unlink),
        ("run/c/0", Path.unlink),
        ("age/c/0", halve),
        ("date/c/0", Path.unlink),
        ("population/c/0/0", Path.unlink),
        ("s/zarr.json", halve),
        ("r/zarr.json", Path.unlink),
        ("r", shutil.rmtree),
        ("date", shutil.rmtree),
        ("status", shutil.rmtree),
    ],
)
def test_damage_is_an_error_on_opening(store, name, harm):
    harm(store / name)
    with pytest.raises(hh.InputError, match=r"a\.zarr is damaged"):
        hh.load_result(store)


@pytest.mark.parametrize("harm", [Path.unlink, halve])
def test_damage_after_opening_is_an_error_on_reading(store, harm):
    lazy = hh.load_result(store)
    harm(store / "s/c/1/0/0/0")
    with pytest.raises(hh.InputError, match="is damaged"):
        lazy.hhsir.summary()


def test_a_large_store_is_not_read_until_it_is_needed(store, monkeypatch):
    monkeypatch.setattr(integrity, "_READ_THROUGH_BYTES", 0)
    halve(store / "s/c/1/0/0/0")
    lazy = hh.load_result(store)
    with pytest.raises(hh.InputError, match="cut short"):
        lazy.compute()
    (store / "i/c/1/0/0/0").unlink()
    with pytest.raises(hh.InputError, match="is missing"):
        hh.load_result(store)


def test_a_store_that_is_out_of_sight_is_not_read_as_nan(store):
    lazy = hh.load_result(store)
    store.rename(store.with_name("elsewhere"))
    with pytest.raises(hh.InputError, match="every worker must see"):
        lazy.compute()


def test_an_altered_byte_fails_the_checksum(originals, tmp_path):
    store = shutil.copytree(originals / "new", tmp_path / "a.zarr")
    content = bytearray((store / "s/c/0/0/0/0").read_bytes())
    content[len(content) // 2] ^= 1
    (store / "s/c/0/0/0/0").write_bytes(content)
    with pytest.raises(hh.InputError, match="corrupt"):
        hh.simulate_to_zarr(oblong(start_date="2020-01-01"), store, **SETTINGS)


def test_a_released_store_may_leave_out_the_chunks_of_failed_runs(originals, tmp_path):
    store = shutil.copytree(originals / "released", tmp_path / "a.zarr")
    for name, value in {"status": 1, "failed_day": 0.5, "s": np.nan}.items():
        zarr.open_array(store / name, mode="r+")[2] = value
    assert not (store / "s/c/1/0/0/0").exists()
    assert hh.load_result(store).s.isnull().all(["time", "age", "household_size"]).sum() == 1
    (store / "status/c/1").unlink()
    with pytest.raises(hh.InputError, match="status"):
        hh.load_result(store)


@pytest.mark.filterwarnings("ignore::zarr.errors.ZarrUserWarning", "ignore::FutureWarning")
def test_a_users_copy_of_part_of_a_store_opens(store, tmp_path):
    part = hh.load_result(store)[["i"]]
    part.to_zarr(tmp_path / "part.zarr")
    xr.testing.assert_equal(hh.load_result(tmp_path / "part.zarr"), part)
