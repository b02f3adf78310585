"""The model in diffrax: EulerHeun under jit and vmap, in float64."""

from collections.abc import Callable
from typing import Any

import diffrax
import jax
import jax.numpy as jnp
import lineax
import numpy as np

import pyhhsir as hh
from pyhhsir.engines.tables import initial_state
from pyhhsir.model.model import arrays_of

jax.config.update("jax_enable_x64", True)


def ensemble(model: hh.Model, dense_noise: bool, runs: int = 1000) -> Callable[[], Any]:
    """Return a function that solves 100 days, as (run, day, s or i, unit).

    With `dense_noise` the diffusion is a matrix, as in the plain Julia script. Without, it is an
    operator that applies only the entries that are not zero.
    """
    people, homes = model.population.values.ravel(), model.households.values
    groups, ages = len(people), len(model.ages)
    public, home = (
        model.transmission_rate * model.contact_matrix(setting).values.reshape(groups, groups)
        for setting in ("public", "household")
    )
    crowding = np.repeat(homes, ages) / np.maximum(model.households_by_group.values.ravel(), 1)
    recovery = np.r_[model.recovery_rate.values.ravel(), model.household_recovery_rate]
    counts = np.maximum(np.r_[people, homes], 1)

    def rates(y: Any) -> Any:
        s, i = jnp.maximum(y, 0)
        outside = s[:groups] * (public @ i[:groups])
        multiplier = crowding * jnp.repeat(i[groups:] / (1 - i[groups:]), ages)
        inside = s[:groups] * multiplier * (home @ i[:groups])
        new_homes = s[groups:] / homes * (people * outside).reshape(-1, ages).sum(axis=1)
        return jnp.stack([jnp.concatenate([outside + inside, new_homes]), recovery * i])

    def effect(events: Any) -> Any:
        return jnp.stack([-events[0], events[0] - events[1]])

    start = jnp.asarray(initial_state(arrays_of(model)).reshape(-1, 2).T)
    shape = jax.ShapeDtypeStruct(start.shape, start.dtype)

    effects = jax.jacobian(effect)(start)

    def diffusion(_: Any, y: Any, __: Any) -> Any:
        size = jnp.sqrt(rates(y) / counts)
        if dense_noise:
            return effects * size
        return lineax.FunctionLinearOperator(lambda dw: effect(size * dw), shape)

    def solve(key: Any) -> Any:
        terms = diffrax.MultiTerm(
            diffrax.ODETerm(lambda _, y, __: effect(rates(y))),
            diffrax.ControlTerm(diffusion, diffrax.UnsafeBrownianPath(shape, key)),
        )
        options = {"saveat": diffrax.SaveAt(ts=jnp.arange(101.0)), "adjoint": diffrax.ForwardMode()}
        return diffrax.diffeqsolve(terms, diffrax.EulerHeun(), 0, 100, 0.1, start, **options).ys

    compiled, keys = jax.jit(jax.vmap(solve)), jax.random.split(jax.random.key(1), runs)
    return lambda: compiled(keys).block_until_ready()
