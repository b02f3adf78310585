"""The model's rates. Every method of the Python engine takes them from here.

A unit has two events, in proportions a day: infection at hazard × susceptible, and recovery at
recovery rate × infected. Rates see max(y, 0), because solvers step outside the domain.
"""

from typing import Any

import numpy as np

from pyhhsir.engines.machinery.compiling import inlined, kernel
from pyhhsir.engines.machinery.lanes import like, load, maximum, store
from pyhhsir.engines.tables import Tables

# The household multiplier has a pole where every household is infected. Every engine keeps
# 1 - hI at or above this, which caps the exposure intensity at 1,000.
LEAST_UNINFECTED = 1e-3


@inlined
def _susceptible(state: np.ndarray, unit: int) -> Any:
    return maximum(load(state, 2 * unit), 0.0)


@inlined
def _infected(state: np.ndarray, unit: int) -> Any:
    return maximum(load(state, 2 * unit + 1), 0.0)


@inlined
def _dense_row(matrix: np.ndarray, phase: int, group: int, state: np.ndarray) -> Any:
    total = like(state, 0.0)
    for source in range(matrix.shape[2]):
        total += matrix[phase, group, source] * _infected(state, source)
    return total


@inlined
def infection_hazards(tables: Tables, phase: int, state: np.ndarray, out: np.ndarray) -> None:
    """Set out[unit] to the rate at which each of the unit's susceptibles is infected.

    It costs O(K), unless the user gave a dense matrix.
    """
    public, home, units = tables.public[phase], tables.home[phase], tables.units
    groups = len(public)
    sizes = len(units) - groups
    ages = groups // sizes

    met_in_public = like(state, 0.0)
    for group in range(groups):
        met_in_public += public[group].met * _infected(state, group)

    for size in range(sizes):
        members = range(size * ages, (size + 1) * ages)
        met_at_home = like(state, 0.0)
        for group in members:
            met_at_home += home[group].met * _infected(state, group)
        infected_homes = _infected(state, groups + size)
        multiplier = infected_homes / maximum(1.0 - infected_homes, LEAST_UNINFECTED)

        infected_in_public = like(state, 0.0)
        for group in members:
            infected = _infected(state, group)
            outside = public[group].own * infected + public[group].seeking * met_in_public
            inside = home[group].own * infected + home[group].seeking * met_at_home
            if tables.public_dense.shape[2]:
                outside += _dense_row(tables.public_dense, phase, group, state)
            if tables.home_dense.shape[2]:
                inside += _dense_row(tables.home_dense, phase, group, state)
            store(out, group, outside + multiplier * inside)
            infected_in_public += units[group].count * _susceptible(state, group) * outside
        store(out, groups + size, infected_in_public * units[groups + size].share)


@inlined
def event_rates(tables: Tables, state: np.ndarray, hazards: np.ndarray, unit: int) -> Any:
    """Return a unit's rates of infection and of recovery, given the hazards of that state."""
    infection = load(hazards, unit) * _susceptible(state, unit)
    return infection, tables.units[unit].recovery * _infected(state, unit)


def infection_rates(tables: Tables, days: np.ndarray, states: np.ndarray) -> np.ndarray:
    """Return each unit's rate of infection in many states, of shape (..., 2K + 2L)."""
    phases = np.searchsorted(tables.phase_starts, days, side="right") - 1
    flat = np.array(states, order="C").reshape(-1, states.shape[-1])
    out = np.empty((len(flat), len(tables.units)))
    _fill_infection_rates(tables, np.broadcast_to(phases, states.shape[:-1]).flatten(), flat, out)
    return out.reshape(*states.shape[:-1], len(tables.units))


@kernel
def _fill_infection_rates(
    tables: Tables, phases: np.ndarray, states: np.ndarray, out: np.ndarray
) -> None:
    for n in range(len(states)):
        infection_hazards(tables, phases[n], states[n], out[n])
        for unit in range(len(tables.units)):
            out[n, unit] = event_rates(tables, states[n], out[n], unit)[0]
