"""Transmission along a result: its pathways, and the effective reproduction number."""

import functools

import numpy as np
import xarray as xr

from pyhhsir.analysis import quantities, support
from pyhhsir.analysis.axes import saved_days
from pyhhsir.analysis.canonical import analysis
from pyhhsir.analysis.consistency import with_own_model
from pyhhsir.analysis.parts import by_origin, has_origins, likely_models
from pyhhsir.analysis.pooling import By, named, pool_people
from pyhhsir.analysis.states import StateFunction, States, by_model, over_states
from pyhhsir.analysis.theory.threshold import recovery_rates, spectral_radius
from pyhhsir.analysis.variables import field
from pyhhsir.engines.rates import LEAST_UNINFECTED
from pyhhsir.errors import InputError
from pyhhsir.model.model import Model, arrays_of
from pyhhsir.model.parameters import ratio
from pyhhsir.model.timeline import Phase
from pyhhsir.simulation.origin import Origin, likely_origins

# Bounds the memory of the next-generation matrices that are held at once.
_MOST_CELLS = 2**22
_INSTANT = 1e-9  # days
# The spread at home of so many cases counts half: few are a matter of chance, or of rounding.
_FEW_CASES = {"jump": 5.0, "ode": 1e-12}


@analysis
def force_of_infection(
    result: xr.Dataset, by: By = None, per_susceptible: bool = False
) -> xr.Dataset:
    """Return the infections a day that happen in public, at home and from outside, per person."""
    rates = by_model(result, _pathway_rates)
    if not any(arrays.has_imports for arrays in likely_models(result)):
        rates = rates.drop_vars("imported")
    forces = {}
    for name in map(str, rates):
        force = pool_people(result, rates[name], by, counts=False)
        if per_susceptible:
            force = force / pool_people(result, result["s"], by, counts=False)
        forces[name] = named(force, name, f"{name} force of infection", "1/day")
    return xr.Dataset(forces)


@analysis
def effective_reproduction_number(result: xr.Dataset, household: bool = True) -> xr.DataArray:
    """Return the spectral radius of the next-generation matrix in each saved state."""

    def of_part(part: xr.Dataset, model: Model) -> xr.DataArray:
        arrays, others = arrays_of(model), []
        function, homes = functools.partial(_radii, household=household), "h_i"
        if household and arrays.housemates:
            few = _FEW_CASES[likely_origins(part)[0].settings["method"]]
            function, homes = functools.partial(_among_housemates, few=few), "h_s"
            others = ["infections", "home_force"] * arrays.has_waning
        numbers = over_states(part, model, function, homes, by_group=False, others=others)
        return with_own_model(numbers, part, model, _from_model)

    number = by_model(result, of_part)
    return named(number, "effective_reproduction_number", "effective reproduction number", "1")


@analysis
def share_at_home(result: xr.Dataset, by: By = None) -> xr.DataArray:
    """Return the share of the infections after the first saved time that were caught at home."""

    def of_part(part: xr.Dataset, origin: Origin) -> xr.DataArray:
        if arrays_of(origin.model).housemates:
            return tallied_share_at_home(part, by)
        return _integrated_share_at_home(part, by)

    if "home_infections" in result and not has_origins(result):
        return tallied_share_at_home(result, by)
    return by_origin(result, of_part)


def tallied_share_at_home(result: xr.Dataset, by: By) -> xr.DataArray:
    """Return `share_at_home` for housemates, whose results count the infections at home."""
    _require_span(result)
    at_home, everywhere = (
        quantities.along_time(
            quantities.state(result, name, by), lambda y, _: y[..., -1] - y[..., 0]
        )
        for name in ("home_infections", "infections")
    )
    return _share(at_home, everywhere)


def _integrated_share_at_home(result: xr.Dataset, by: By) -> xr.DataArray:
    """Integrate the forces, since the paper's model does not say where each infection happened."""
    _require_span(result)
    # A change takes effect at the start of an interval, so its end has the rates of just before.
    starts = by_model(result, _pathway_rates)
    ends = by_model(result, lambda part, model: _pathway_rates(part, model, _INSTANT))

    def integral(names: list[str]) -> xr.DataArray:
        start, end = (
            pool_people(result, sum((rates[name] for name in names), xr.DataArray(0)), by, False)
            for rates in (starts, ends)
        )
        opening = quantities.along_time(start, lambda y, days: y[..., :-1] @ np.diff(days))
        return opening + quantities.along_time(end, lambda y, days: y[..., 1:] @ np.diff(days))

    share = _share(integral(["household"]), integral(["public", "household", "imported"]))
    return support.on_fine_grid(share, "the share at home", quantities.course(result))


def _require_span(result: xr.Dataset) -> None:
    if result.sizes.get("time", 0) < 2:
        raise InputError("The share at home needs at least two saved times. Select a range.")
    saved_days(result)


def _share(at_home: xr.DataArray, everywhere: xr.DataArray) -> xr.DataArray:
    share = at_home / everywhere.where(everywhere > 1e-12)
    return named(share, "share_at_home", "share of infections caught at home", "1")


def _pathway_rates(result: xr.Dataset, model: Model, earlier: float = 0.0) -> xr.Dataset:
    def rates(function: StateFunction) -> xr.DataArray:
        return over_states(result, model, function, "h_i", by_group=True, earlier=earlier)

    public = rates(_in_public)
    if not earlier:
        public = with_own_model(public, result, model, _from_model)
    if arrays_of(model).housemates:
        at_home = public.copy(data=field(result, "home_force").transpose(*public.dims).data)
    else:
        at_home = rates(_at_home)
    return xr.Dataset({"public": public, "household": at_home, "imported": rates(_from_outside)})


def _public_matrix(model: Model, phase: Phase) -> np.ndarray:
    arrays = arrays_of(model)
    contacts = arrays.public_contacts(phase)
    scaled = contacts.scaled(arrays.susceptibility.ravel(), arrays.infectivity.ravel())
    return phase.transmission_rate * scaled.matrix()


def _home_matrix(model: Model, phase: Phase) -> np.ndarray:
    """Return τ Ch, with the part of the multiplier m that does not depend on the state."""
    arrays = arrays_of(model)
    rows = arrays.susceptibility * ratio(arrays.households[:, None], arrays.households_by_group)
    scaled = arrays.home_contacts().scaled(rows.ravel(), arrays.infectivity.ravel())
    return phase.home_rate * scaled.matrix()


def _crowded(states: States) -> np.ndarray:
    infected_homes = states.homes.repeat(states.s.shape[1] // states.homes.shape[1], axis=1)
    return states.s * infected_homes / np.maximum(1 - infected_homes, LEAST_UNINFECTED)


def _in_public(model: Model, states: States) -> np.ndarray:
    return states.s * (states.i @ _public_matrix(model, states.phase).T)


def _at_home(model: Model, states: States) -> np.ndarray:
    return _crowded(states) * (states.i @ _home_matrix(model, states.phase).T)


def _from_outside(model: Model, states: States) -> np.ndarray:
    return states.s * arrays_of(model).importation_rate.ravel()


def _from_model(model: Model, states: States) -> np.ndarray:
    """Add up the forces that the model gives. Housemates' force at home is part of the result."""
    at_home = 0 if arrays_of(model).housemates else _at_home(model, states)
    return _in_public(model, states) + at_home + _from_outside(model, states)


def _radii(model: Model, states: States, household: bool) -> np.ndarray:
    terms = [(states.s, _public_matrix(model, states.phase))]
    terms += [(_crowded(states), _home_matrix(model, states.phase))] if household else []
    return _radii_of(model, terms)


def _radii_of(model: Model, terms: list[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    """Return R in each state, from terms of (each state's factors on the rows, a matrix)."""
    count, groups = terms[0][0].shape
    recovery, batch = recovery_rates(model), max(_MOST_CELLS // groups**2, 1)
    radii = np.empty(count)
    for first in range(0, len(radii), batch):
        rows = slice(first, first + batch)
        matrices = sum(at_risk[rows, :, None] * matrix for at_risk, matrix in terms)
        radii[rows] = spectral_radius(matrices / recovery)
    return radii


def _among_housemates(model: Model, states: States, few: float) -> np.ndarray:
    from pyhhsir.analysis.theory.effective import housemates_reproduction_numbers

    people = arrays_of(model).population
    susceptible = states.s.reshape(-1, *people.shape)
    numbers = housemates_reproduction_numbers(model, states.days, susceptible, states.homes)
    if not states.others:
        return numbers
    # Those who have lost their immunity are not spread at random, since housemates fall ill
    # together. For their share of the susceptible, the recorded force at home takes over.
    infections, home_force = states.others
    again, at_risk, cases = (
        shares @ people.ravel()
        for shares in (np.maximum(infections + states.s - 1, 0), states.s, states.i)
    )
    weight = np.minimum(ratio(again, at_risk), 1) * cases / (cases + few)
    return numbers + weight * (_as_recorded(model, states, home_force) - numbers)


def _as_recorded(model: Model, states: States, home_force: np.ndarray) -> np.ndarray:
    """Return R if each case kept its present rate at home, which is 1 at an endemic level."""
    arrays = arrays_of(model)
    sizes, ages = arrays.population.shape
    same_size = np.kron(np.eye(sizes), np.ones((ages, ages)))
    sources = same_size * (arrays.infectivity * arrays.population).ravel()
    at_home = ratio(home_force, states.i @ sources.T), sources
    return _radii_of(model, [(states.s, _public_matrix(model, states.phase)), at_home])
