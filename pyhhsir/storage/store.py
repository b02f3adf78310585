"""Stream an ensemble to a Zarr store, resuming where an earlier attempt stopped.

The store grows inside a folder named NAME.unfinished, beside a list of its finished chunks. It
moves to its real name only when it is whole, so no reader can take a part for the whole.
"""

import shutil
import threading
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from pyhhsir.engines.job import Report
from pyhhsir.errors import InputError, SolverError
from pyhhsir.files.atomic import PathLike, require_writable
from pyhhsir.model.model import Model
from pyhhsir.simulation.lazy import require_extra
from pyhhsir.simulation.origin import model_of, settings_of
from pyhhsir.simulation.progress import Progress, reporting
from pyhhsir.simulation.simulate import simulate
from pyhhsir.storage.results import UNFINISHED, load_result, unfinished_folder

_PROGRESS_SECONDS = 0.25


def simulate_to_zarr(
    model: Model,
    path: PathLike,
    *,
    chunks: int | None = None,
    progress: Progress = False,
    **settings: Any,
) -> xr.Dataset:
    """Run an ensemble chunk by chunk into a Zarr store, and return that store, opened lazily.

    It uses the Dask cluster that is connected, if any, whose workers must all see `path`. The same
    call resumes a run that was stopped. A store that holds anything else is refused, and is left
    as it is.

    Args:
        model: What to run.
        path: The store, as in "runs.zarr".
        chunks: Runs in a chunk. By default, as many as make about 50 MB.
        progress: As for `simulate`.
        **settings: The other arguments of `simulate`. A seed or engine that is left out is taken
            from the store, if there is one.
    """
    require_extra("zarr", "A Zarr store")
    target = Path(path).expanduser().absolute()
    folder = unfinished_folder(target)
    store, finished = folder / "store", folder / "finished"
    earlier = _earlier_attempt(target, store, finished)
    if earlier is not None:
        for name in ("seed", "engine"):
            if settings.get(name) in (None, "auto"):
                settings[name] = settings_of(earlier)[name]
        chunks = earlier.chunksizes["run"][0] if "run" in earlier.chunksizes else chunks
    result = simulate(model, chunks="auto" if chunks is None else chunks, **settings)
    if "run" not in result.dims:
        raise InputError('method="ode" has a single path, not an ensemble. Save it as netCDF.')

    if earlier is None:
        _create(result, store, finished)
    else:
        _require_same(earlier, result, target, whole=target.exists())
    if not target.exists():
        with reporting(progress, result.sizes["run"]) as report:
            _fill(result, store, finished, report)
        _publish(store, target)
    if finished.exists():
        shutil.rmtree(folder)
    return load_result(target)


def _earlier_attempt(target: Path, store: Path, finished: Path) -> xr.Dataset | None:
    if target.is_dir():
        return load_result(target)
    if target.exists():
        raise InputError(f"{target} is a file, not a Zarr store. Choose another path.")
    require_writable(target)
    # The list of finished chunks is made last, so a store without it holds nothing yet.
    return xr.open_zarr(store, consolidated=False) if finished.is_dir() else None


def _require_same(earlier: xr.Dataset, wanted: xr.Dataset, target: Path, whole: bool) -> None:
    old, new = ({**settings_of(ds), **model_of(ds).to_dict()} for ds in (earlier, wanted))
    differing = [name for name in {**old, **new} if old.get(name) != new.get(name)]
    if ("noise" in earlier) != ("noise" in wanted) or (
        "noise" in wanted and not np.array_equal(earlier["noise"], wanted["noise"])
    ):
        differing.append("noise")
    if not whole and earlier.attrs["pyhhsir_version"] != wanted.attrs["pyhhsir_version"]:
        differing.append("version of pyhhsir")
    if differing:
        holder = target if whole else unfinished_folder(target)
        raise InputError(
            f"{holder} holds a different scenario: it differs in {', '.join(differing)}. "
            "Choose another path, or delete it to start afresh."
        )


def _create(result: xr.Dataset, store: Path, finished: Path) -> None:
    # Zarr has a standard for text of variable length, but none for numpy's fixed width.
    text = {n: c.astype(object) for n, c in result.coords.items() if c.dtype.kind == "U"}
    template = result.assign_coords(text).assign_attrs({UNFINISHED: 1})
    template.to_zarr(store, mode="w", compute=False, consolidated=False)
    finished.mkdir()


def _fill(result: xr.Dataset, store: Path, finished: Path, report: Report) -> None:
    import dask

    sizes = result.chunksizes["run"]
    blocks = {
        name: variable.data.to_delayed(optimize_graph=False).ravel()
        for name, variable in result.data_vars.items()
        if variable.chunks
    }
    done = _finished_chunks(finished)
    writes = [
        dask.delayed(_write_chunk)(store, finished, n, {k: v[n] for k, v in blocks.items()})
        for n in range(len(sizes))
        if n not in done
    ]
    stop = threading.Event()
    watcher = threading.Thread(target=_watch, args=(finished, sizes, report, stop))
    watcher.start()
    try:
        dask.compute(writes)
    finally:
        stop.set()
        watcher.join()
    if len(_finished_chunks(finished)) != len(sizes):
        raise SolverError(
            f"Some chunks did not arrive in {store}. Every worker must see the same folder there."
        )


def _write_chunk(store: Path, finished: Path, number: int, blocks: dict[str, np.ndarray]) -> None:
    import zarr

    for name, block in blocks.items():
        zarr.open_array(store / name, mode="r+").blocks[number] = block
    (finished / str(number)).touch()


def _finished_chunks(finished: Path) -> set[int]:
    return {int(mark.name) for mark in finished.iterdir() if mark.name.isdigit()}


def _watch(finished: Path, sizes: tuple[int, ...], report: Report, stop: threading.Event) -> None:
    """Report progress from the list of finished chunks, which works with every scheduler."""
    reported, last_look = 0, False
    while not last_look:
        last_look = stop.wait(_PROGRESS_SECONDS)
        runs = sum(sizes[number] for number in _finished_chunks(finished))
        if runs > reported:
            report(runs - reported)
            reported = runs


def _publish(store: Path, target: Path) -> None:
    import zarr

    # Zarr's drafts of chunks whose writers were killed.
    for draft in store.rglob("*.partial"):
        draft.unlink()
    zarr.open_group(store, mode="r+").attrs.pop(UNFINISHED, None)
    store.rename(target)
