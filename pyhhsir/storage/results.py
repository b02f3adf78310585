"""Results on disk."""

from pathlib import Path

import xarray as xr

from pyhhsir.errors import InputError
from pyhhsir.files.atomic import PathLike, real_path
from pyhhsir.files.netcdf import write_netcdf
from pyhhsir.simulation.origin import require_known_format, with_catalogue, with_known_origins
from pyhhsir.storage.integrity import checked, open_unchecked

UNFINISHED = "unfinished"


def save_result(result: xr.Dataset, path: PathLike) -> None:
    """Write a result, with its model and settings, as netCDF.

    An existing file is replaced only once the new one is whole.
    """
    if not isinstance(result, xr.Dataset):
        raise InputError(
            f"save_result takes a result and then a path, but got a {type(result).__name__} first."
        )
    if Path(path).suffix.lower() == ".zarr":
        raise InputError(
            f"save_result writes netCDF, but {path} names a Zarr store. "
            "Use a name that ends in .nc, or stream the runs with simulate_to_zarr."
        )
    write_netcdf(with_catalogue(result), path)


def load_result(path: PathLike) -> xr.Dataset:
    """Read a netCDF result into memory, or open a Zarr store lazily.

    A store that has lost a chunk, or holds a broken one, is an error.
    """
    source = Path(path).expanduser()
    if not source.exists():
        if unfinished_folder(real_path(source)).exists():
            raise _unfinished(source)
        raise InputError(f"There is no file {source}. Check the path.")
    if source.is_dir() and source.suffix == f".{UNFINISHED}":
        raise _unfinished(source)
    try:
        if source.is_dir():
            result = open_unchecked(real_path(source))
        else:
            result = xr.load_dataset(source, engine="h5netcdf")
    except InputError:
        raise
    except (OSError, ValueError, KeyError) as error:
        raise InputError(
            f"{source} cannot be read as a result ({error}). It may be another kind of file, or "
            "may have been cut short in copying."
        ) from error
    if UNFINISHED in result.attrs:
        raise _unfinished(source)
    if "format_version" not in result.attrs:
        raise InputError(f"{source} was not written by pyhhsir. Open it with xarray.open_dataset.")
    if "holds" in result.attrs:
        raise InputError(
            f"{source} holds a saved {result.attrs['holds']}, and no runs. Open it with load_fit "
            "or load_posterior and call forecast(), or give it to `pyhhsir forecast`."
        )
    require_known_format(result, str(source))
    return with_known_origins(checked(result, real_path(source)) if source.is_dir() else result)


def unfinished_folder(store: Path) -> Path:
    """Return the folder in which a Zarr store grows until it is whole."""
    return store.with_name(f"{store.name}.{UNFINISHED}")


def _unfinished(source: Path) -> InputError:
    return InputError(
        f"{source} is unfinished: its run was stopped, or is still going. "
        "Start the same run again, and it resumes from the finished chunks."
    )
