"""The methods on whole counts, on one core"""

import warnings
from collections.abc import Callable
from functools import partial

import numpy as np

import pyhhsir as hh
from benchmarks.measuring import header, not_run, result, seconds, workload
from pyhhsir.engines.python.methods import process_for
from pyhhsir.engines.python.process import Process
from pyhhsir.model.model import arrays_of

# A plain SIR model, which every peer can express with its fastest kind of rate, mass action.
_PEOPLE, _INFECTED, _ALPHA, _BETA, _RUNS = 100_000, 1000, 0.3, 0.1, 96
_PARTICLES = 2000


def run() -> None:
    header()
    _jump()
    _leap()
    _one_group()


def _leap() -> None:
    paper = hh.paper_model()
    counts = ("population", "infected", "households", "infected_households")
    country = paper.replace(**{name: getattr(paper, name) * 16_016 for name in counts})
    sde, town, large = seconds(
        workload(threads=1),
        *(workload(model, method="leap", threads=1) for model in (paper, country)),
    )
    result('"leap" on the paper\'s 4,995 people', town, " s")
    result("That against the SDE", town / sde, "×", most=3)
    result('"leap" at 80 million people against the SDE', large / sde, "×", most=6)
    result('"leap" at 80 million people against 4,995', large / town, "×", most=2)


def _one_group() -> None:
    """Advance as the particle filter does, from one observation to the next."""
    sir = partial(hh.Model, ages=["all"], household_sizes=[1])
    school = sir(population=763, infected=3, transmission_rate=1.7, recovery_rate=0.45)
    town = sir(population=23_000, infected=8, transmission_rate=0.32, recovery_rate=2 / 7)
    cases = {
        "a school of 763": (school, 0.1, range(1, 15)),
        "a town of 23,000": (town, 1.0, range(7, 295, 7)),
    }
    for name, (model, dt, days) in cases.items():
        process = process_for(arrays_of(model), "leap", dt=dt, people_only=True)
        (taken,) = seconds(partial(_advance, process, days), repeats=25)
        steps = _PARTICLES * days[-1] / dt
        result(f'A step of a run of "leap", for SIR in {name}', taken / steps * 1e9, " ns")


def _advance(process: Process, days: range) -> None:
    states = process.start(1, range(_PARTICLES))
    for day in days:
        process.advance(states, day)


def _jump() -> None:
    warnings.filterwarnings("ignore", "households has 1 homes", hh.DataWarning)
    model = hh.Model(
        ages=["all"],
        household_sizes=[1],
        population=_PEOPLE,
        infected=_INFECTED,
        transmission_rate=_ALPHA,
        recovery_rate=_BETA,
        # The peers have no households, so none of ours gets to change either.
        households=1,
        infected_households=1,
        household_recovery_rate=0,
    )
    ours = workload(model, method="jump", runs=_RUNS, threads=1)
    expected = ours().hhsir.counts().s.isel(time=-1).mean()
    for name, build in (("rebop", _rebop), ("GillesPy2's C solver", _gillespy2)):
        try:
            peer = build()
        except ImportError:
            not_run(name, "it is not installed")
            continue
        np.testing.assert_allclose(np.mean(peer()), expected, rtol=0.02)
        mine, theirs = seconds(ours, peer, repeats=5)
        result(
            f'"jump" ({mine:.2f} s) against {name} ({theirs:.2f} s)', theirs / mine, "×", least=1
        )


def _rebop() -> Callable[[], list[float]]:
    import rebop

    system = rebop.Gillespie()
    system.add_reaction(_ALPHA / _PEOPLE, ["S", "I"], ["I", "I"])
    system.add_reaction(_BETA, ["I"], [])
    start = {"S": _PEOPLE - _INFECTED, "I": _INFECTED}
    return lambda: [system.run(start, 100, 100, rng=n)["S"].values[-1] for n in range(_RUNS)]


def _gillespy2() -> Callable[[], list[float]]:
    import gillespy2

    system = gillespy2.Model(name="sir")
    system.add([gillespy2.Species("S", _PEOPLE - _INFECTED), gillespy2.Species("I", _INFECTED)])
    system.add([gillespy2.Parameter("a", _ALPHA / _PEOPLE), gillespy2.Parameter("b", _BETA)])
    system.add(gillespy2.Reaction("infection", {"S": 1, "I": 1}, {"I": 2}, rate="a"))
    system.add(gillespy2.Reaction("recovery", {"I": 1}, {}, rate="b"))
    system.timespan(np.arange(101.0))
    solver = gillespy2.SSACSolver(system)
    return lambda: [path["S"][-1] for path in solver.run(number_of_trajectories=_RUNS, seed=1)]
