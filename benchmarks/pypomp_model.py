"""Consett's SIR model in pypomp: binomial steps of a day, with its own fast sampler."""

import jax
import jax.numpy as jnp
import pypomp
from jax.scipy.special import gammaln
from pypomp.random import fast_binomial
from pypomp.types import (
    CovarDict,
    ObservationDict,
    ParamDict,
    RNGKey,
    StateDict,
    StepSizeFloat,
    TimeFloat,
)

from benchmarks.outbreaks import CONSETT, COUNTING, MEASLES

PEOPLE = CONSETT.population.item()


def start(theta_: ParamDict, covars: CovarDict, t0: TimeFloat, key: RNGKey):
    return {"S": PEOPLE - CONSETT.immune.item() - 1, "I": 1.0, "H": 0.0}


def step(
    X_: StateDict,
    theta_: ParamDict,
    covars: CovarDict,
    t: TimeFloat,
    dt: StepSizeFloat,
    key: RNGKey,
):
    keys = jax.random.split(key)
    cases = fast_binomial(keys[0], X_["S"], -jnp.expm1(-theta_["alpha"] * X_["I"] / PEOPLE * dt))
    recoveries = fast_binomial(keys[1], X_["I"], theta_["beta"] * dt)
    return {"S": X_["S"] - cases, "I": X_["I"] + cases - recoveries, "H": X_["H"] + cases}


def density(Y_: ObservationDict, X_: StateDict, theta_: ParamDict, covars: CovarDict, t: TimeFloat):
    count, size, mean = Y_["cases"], COUNTING["dispersion"], COUNTING["reporting"] * X_["H"] + 1e-9
    ways = gammaln(count + size) - gammaln(size) - gammaln(count + 1.0)
    return ways + count * jnp.log(mean / (mean + size)) - size * jnp.log1p(mean / size)


def filter_of(particles: int):
    """Return a function that runs the filter once, and gives its log-likelihood."""
    rates = {"alpha": CONSETT.transmission_rate, "beta": CONSETT.recovery_rate.item()}
    model = pypomp.Pomp(
        ys=MEASLES.astype(float).set_axis(MEASLES.index.astype(float)).to_frame("cases"),
        theta=pypomp.PompParameters(rates),
        statenames=["S", "I", "H"],
        t0=0.0,
        rinit=start,
        rproc=step,
        dmeas=density,
        nstep=7,
        accumvars=["H"],
    )

    def run() -> float:
        model.pfilter(particles, key=jax.random.key(1))
        return float(model.results_history[-1].logLiks.values.item())

    return run
