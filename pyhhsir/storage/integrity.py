"""Open a Zarr store so that damage is an error. Zarr itself reads a lost chunk as NaN."""

import json
import uuid
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from pyhhsir.errors import InputError, listing, require_extra

Block = tuple[int, ...]

# A store up to this size is read through when it is opened. A larger one is checked for lost
# chunks then, and for broken ones as they are read.
_READ_THROUGH_BYTES = 50_000_000
# What a store holds if it has no list of its variables, as those of format 1 have not.
_ALWAYS_THERE = {"s", "i", "r", "h_s", "h_i", "h_r", "run", "time", "household_size", "age"}
_ALWAYS_THERE |= {"population", "households"}


class DamagedStoreError(InputError):
    """Part of a store is lost or cannot be read."""


class _Array:
    """One variable of a store, read chunk by chunk."""

    def __init__(self, store: Path, name: str, variable: xr.Variable) -> None:
        import zarr

        self.store, self.name, self.variable = store, name, variable
        array = zarr.open_array(store / name, mode="r")
        self.key = array.metadata.encode_chunk_key
        self.shape = array.shards or array.chunks
        self.grid = tuple(-(-n // step) for n, step in zip(array.shape, self.shape, strict=True))
        self.left_out: set[Block] = set()

    def file(self, block: Block) -> Path:
        return self.store / self.name / self.key(block)

    def region(self, block: Block) -> tuple[slice, ...]:
        steps = zip(block, self.shape, strict=True)
        return tuple(slice(n * step, (n + 1) * step) for n, step in steps)

    def read(self, block_id: Block) -> np.ndarray:
        file = self.file(block_id)
        try:
            values = self.variable[self.region(block_id)].values
        except MemoryError:
            raise
        except Exception as error:  # each codec has errors of its own
            raise _damaged(self.store, f"{file} is cut short or corrupt ({error})") from error
        if block_id not in self.left_out and not file.is_file():
            raise _damaged(self.store, f"{file} is missing")
        return values

    def lazy(self) -> Any:
        import dask.array

        chunks = dask.array.core.normalize_chunks(self.shape, self.variable.shape)
        return dask.array.map_blocks(
            partial(_Array.read, self),
            chunks=chunks,
            meta=np.empty((0,) * len(chunks), self.variable.dtype),
            name=f"read-{self.name}-{uuid.uuid4().hex}",
        )


def open_unchecked(store: Path) -> xr.Dataset:
    """Open a store for its attributes and layout. Its values are not to be trusted."""
    require_extra("zarr", "A Zarr store")
    require_extra("dask.array", "A Zarr store")
    try:
        return xr.open_zarr(store, consolidated=False, chunks=None)
    except (OSError, ValueError, KeyError, TypeError, RuntimeError) as error:
        if not (store / "s").is_dir():
            raise
        raise _damaged(store, f"its layout or labels cannot be read ({error})") from error


def checked(opened: xr.Dataset, store: Path) -> xr.Dataset:
    """Return a store's result, with its coordinates in memory and its variables lazy."""
    _require_variables(opened, store)
    arrays = _arrays(opened, store, opened.variables)
    small = opened.nbytes <= _READ_THROUGH_BYTES
    failed = _failed_runs(arrays)
    for name, array in arrays.items():
        for block in np.ndindex(array.grid):
            lost = not array.file(block).is_file()
            if lost and _may_be_left_out(array, block, failed):
                array.left_out.add(block)
            elif lost or small or name in opened.coords:
                array.read(block)
    result = opened.copy(data={name: arrays[name].lazy() for name in opened.data_vars})
    for name in result.coords:
        result.variables[name].load()
    return result


def broken_chunks(store: Path, names: Iterable[str], numbers: Iterable[int]) -> set[int]:
    """Return those of the numbered chunks of runs in which a named variable cannot be read."""
    arrays, broken = _arrays(open_unchecked(store), store, names), set()
    for number in numbers:
        try:
            for array in arrays.values():
                array.read((number, *[0] * (len(array.grid) - 1)))
        except DamagedStoreError:
            broken.add(number)
    return broken


def _arrays(opened: xr.Dataset, store: Path, names: Iterable[Any]) -> dict[Any, _Array]:
    return {name: _Array(store, name, opened.variables[name]) for name in names}


def _require_variables(opened: xr.Dataset, store: Path) -> None:
    if not (store / "zarr.json").is_file():
        return  # a user's copy in Zarr's older format
    listed = json.loads((store / "zarr.json").read_bytes()).get("consolidated_metadata")
    expected = set(listed["metadata"] if listed else _ALWAYS_THERE)
    if not listed and opened.attrs.get("on_failure") == "keep":
        expected |= {"status", "failed_day"}
    for variable in opened.data_vars.values():
        expected.update(variable.encoding.get("coordinates", "").split())
    expected |= {chunks.parent.name for chunks in store.glob("*/c")}
    if lost := sorted(expected - set(opened.variables)):
        raise _damaged(store, f"it has lost {listing(lost)}")


def _failed_runs(arrays: dict[Any, _Array]) -> np.ndarray | None:
    """Tell which runs failed, by either of the two variables that record it."""
    if "status" not in arrays or "failed_day" not in arrays:
        return None
    status, day = arrays["status"], arrays["failed_day"]
    if status.variable.dims != ("run",):
        return None
    failed = np.zeros(status.variable.shape, bool)
    for array, has_failed in ((status, np.bool_), (day, np.isfinite)):
        for block in np.ndindex(array.grid):
            if array.file(block).is_file():
                failed[array.region(block)] |= has_failed(array.read(block))
    return failed


def _may_be_left_out(array: _Array, block: Block, failed: np.ndarray | None) -> bool:
    """Tell whether a chunk would be all zeros or all NaN. Format 1 has no file for such a one."""
    if array.name in ("run", "date"):
        return array.variable.size == 1
    if failed is None or array.variable.dims[:1] != ("run",) or array.name == "noise":
        return False
    runs = failed[array.region(block)[0]]
    return bool(not runs.any() if array.name in ("status", "failed_day") else runs.all())


def _damaged(store: Path, cause: str) -> InputError:
    if not store.is_dir():
        return InputError(
            f"{store} is not there. It was moved after it was opened, or a worker cannot see it: "
            "every worker must see the store at the same path."
        )
    return DamagedStoreError(
        f"{store} is damaged: {cause}. Copy it again from where it came, or delete it and run "
        "its scenario again with the same seed."
    )
