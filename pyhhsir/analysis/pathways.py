"""Transmission along a result: its two pathways, and the effective reproduction number."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from pyhhsir.analysis.pooling import By, field, named, pool_people
from pyhhsir.analysis.theory.threshold import recovery_rates, spectral_radius
from pyhhsir.engines.rates import infection_rates
from pyhhsir.engines.tables import Tables, rate_tables
from pyhhsir.errors import InputError
from pyhhsir.model.labels import AGE, SIZE
from pyhhsir.model.model import Model, arrays_of
from pyhhsir.model.whole import as_run_by
from pyhhsir.simulation.origin import model_of

# Bounds the memory of the next-generation matrices that are held at once.
_MOST_CELLS = 2**22


def force_of_infection(
    result: xr.Dataset, by: By = None, per_susceptible: bool = False
) -> xr.Dataset:
    """Return the infections a day that happen in public and at home, per person."""
    model = _whole_model(result)
    tables = rate_tables(model)
    # The rates are a sum over the two matrices, so each part is the rate without the other.
    parts = {"public": _without(tables, "home"), "household": _without(tables, "public")}
    forces = {}
    for name, part in parts.items():
        rates = _over_states(result, model, _group_rates, [SIZE, AGE], tables=part)
        force = pool_people(result, rates, by, counts=False)
        if per_susceptible:
            force = force / pool_people(result, result["s"], by, counts=False)
        forces[name] = named(force, name, f"{name} force of infection", "1/day")
    return xr.Dataset(forces)


def effective_reproduction_number(result: xr.Dataset, household: bool = True) -> xr.DataArray:
    """Return the spectral radius of the next-generation matrix in each saved state."""
    model = _whole_model(result)
    tables = rate_tables(model)
    radii = _over_states(
        result,
        model,
        _radii,
        [],
        tables=tables if household else _without(tables, "home"),
        recovery=recovery_rates(model),
    )
    return named(radii, "effective_reproduction_number", "effective reproduction number", "1")


def _whole_model(result: xr.Dataset) -> Model:
    model = as_run_by(model_of(result), result.attrs["method"])
    if any(result.sizes.get(axis.name) != len(axis) for axis in arrays_of(model).axes):
        raise InputError(
            "Transmission depends on every group, but some have been left out of this result. "
            "Compute it from the whole result, and select groups afterwards."
        )
    return model


def _without(tables: Tables, setting: str) -> Tables:
    names = (setting, f"{setting}_dense")
    return tables._replace(**{name: np.zeros_like(getattr(tables, name)) for name in names})


def _over_states(
    result: xr.Dataset,
    model: Model,
    function: Callable[..., np.ndarray],
    dims: list[str],
    **arguments: Any,
) -> xr.DataArray:
    """Apply function(days, states, shape of the groups) to every state of a result."""
    if not all(
        list(result[axis.name].values) == list(axis.labels) for axis in arrays_of(model).axes
    ):
        result = result.sel({axis.name: list(axis.labels) for axis in arrays_of(model).axes})

    def apply(*arrays: np.ndarray) -> np.ndarray:
        s, i, h_s, h_i, days = arrays
        leading = s.shape[:-2]
        parts = [np.stack(p, axis=-1).reshape(*leading, -1) for p in ((s, i), (h_s, h_i))]
        states = np.concatenate(parts, axis=-1)
        values = function(days, np.nan_to_num(states), s.shape[-2:], **arguments)
        values[np.isnan(states).all(axis=-1)] = np.nan
        return values

    return xr.apply_ufunc(
        apply,
        *(field(result, name) for name in ("s", "i", "h_s", "h_i", "time")),
        input_core_dims=[[SIZE, AGE], [SIZE, AGE], [SIZE], [SIZE], []],
        output_core_dims=[dims],
        dask="parallelized",
        output_dtypes=[float],
    )


def _group_rates(
    days: np.ndarray, states: np.ndarray, groups: tuple[int, int], tables: Tables
) -> np.ndarray:
    rates = infection_rates(tables, days, states)[..., : tables.group_count]
    return rates.reshape(*rates.shape[:-1], *groups)


def _radii(
    days: np.ndarray, states: np.ndarray, _: tuple[int, int], tables: Tables, recovery: np.ndarray
) -> np.ndarray:
    groups = tables.group_count
    flat_days = np.broadcast_to(days, states.shape[:-1]).ravel()
    flat = states.reshape(len(flat_days), -1)
    radii = np.empty(len(flat))
    batch = max(_MOST_CELLS // (groups * flat.shape[1]), 1)
    for first in range(0, len(flat), batch):
        rows = slice(first, first + batch)
        # Infection is linear in i, so infecting one group at a time yields the whole matrix.
        probes = np.repeat(flat[rows, None], groups, axis=1)
        probes[..., 1 : 2 * groups : 2] = np.diag(1 / recovery)
        matrices = infection_rates(tables, flat_days[rows, None], probes)[..., :groups]
        radii[rows] = spectral_radius(matrices)
    return radii.reshape(states.shape[:-1])
