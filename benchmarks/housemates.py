"""Housemates, on one core"""

import itertools
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

import pyhhsir as hh
from benchmarks.measuring import header, not_run, peak_bytes, result, seconds, workload

# The peers spread infection along the links of a graph, all at one rate: homes of four, plus a
# random graph. Our people have the same rates at home and in public, but meet anybody there.
_PEOPLE, _FIRST_CASES, _DAYS = 20_000, 20, 150
_PUBLIC_LINKS, _LINK_RATE, _BETA = 8, 0.05, 0.2
_RUNS = 100


def run() -> None:
    header()
    _beside_peers()
    _growth()
    _limit()


def _homes_of_four(people: int) -> hh.Model:
    return hh.Model(
        ages=["all"],
        household_sizes=[4],
        population=people,
        infected=people * _FIRST_CASES // _PEOPLE,
        transmission_rate=_PUBLIC_LINKS * _LINK_RATE,
        household_transmission_rate=3 * _LINK_RATE,
        recovery_rate=_BETA,
        household_mixing="housemates",
    )


def _beside_peers() -> None:
    ours = workload(_homes_of_four(_PEOPLE), days=_DAYS, runs=_RUNS, threads=1)
    cases = _PEOPLE * float(1 - ours().s.isel(time=-1).mean())
    (alone,) = seconds(partial(ours, runs=1))
    result("A call for one outbreak, with the labelling of its result", 1000 * alone, " ms")
    links = _links()
    for name, build, least in (("EoN's fast_SIR", _eon, 100), ("epiworldpy", _epiworld, 10)):
        try:
            peer = build(links)
        except ImportError:
            not_run(name, "it is not installed")
            continue
        # Fixed links spare some people, but a much smaller outbreak would void the ratio.
        their_cases = peer()
        np.testing.assert_allclose(their_cases, cases, rtol=0.25)
        mine, theirs = seconds(ours, peer, repeats=5)
        what = (
            f"One of {_RUNS} outbreaks among {_PEOPLE:,} ({1000 * mine / _RUNS:.1f} ms, "
            f"{cases:,.0f} cases) against {name} ({theirs:.2g} s, {their_cases:,} cases)"
        )
        result(what, theirs / mine * _RUNS, "×", least=least)


def _links() -> np.ndarray:
    homes = np.arange(_PEOPLE).reshape(-1, 4)
    at_home = homes[:, list(itertools.combinations(range(4), 2))].reshape(-1, 2)
    in_public = np.random.default_rng(1).integers(_PEOPLE, size=(_PEOPLE * _PUBLIC_LINKS // 2, 2))
    links = np.unique(np.sort(np.vstack([at_home, in_public])), axis=0)
    return links[links[:, 0] != links[:, 1]]


def _eon(links: np.ndarray) -> Callable[[], int]:
    import EoN
    import networkx

    graph = networkx.Graph(links.tolist())
    share = _FIRST_CASES / _PEOPLE
    return lambda: _PEOPLE - EoN.fast_SIR(graph, _LINK_RATE, _BETA, rho=share, tmax=_DAYS)[1][-1]


def _epiworld(links: np.ndarray) -> Callable[[], int]:
    from epiworldpy.epimodels import ModelSIR

    # It takes steps of a day, so its rates are chances a day.
    model = ModelSIR("flu", _FIRST_CASES / _PEOPLE, _LINK_RATE, _BETA)
    model.agents_from_edgelist(*links.T.tolist(), _PEOPLE, False)
    model.verbose_off()
    return lambda: _PEOPLE - model.run(_DAYS, 1).get_db().get_today_total()["counts"][0]


def _growth() -> None:
    command = [sys.executable, "-c", f"import {__name__} as b; b.measure_growth()"]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    people, times, memory = np.loadtxt(lines).T
    for count, each in zip(people, times / people, strict=True):
        result(f"Time for each person, among {count:,.0f}", each * 1e9, " ns")
    # Caches hold a small town, so the time for each person rises a little even at O(1).
    result("Time for each person, at 10 million against 1", times[-1] / times[-2] / 10, "×", most=2)
    for at in (-2, -1):
        per_person = (memory[at] - memory[at - 1]) / (people[at] - people[at - 1])
        result(f"Memory for each person, up to {people[at]:,.0f}", per_person, " bytes", most=10)


def measure_growth() -> None:
    """Print people, the seconds of one run and the peak memory, from a process of its own."""
    workload(_homes_of_four(_PEOPLE), runs=1)()
    for people in (100_000, 1_000_000, 10_000_000):
        task, start = workload(_homes_of_four(people), days=_DAYS, runs=1), time.process_time()
        task()
        print(people, time.process_time() - start, peak_bytes())


def _limit() -> None:
    model = _every_kind_of_home()
    latent = model.replace(
        latent_rate=0.3, vaccine_efficacy=0.8, changes=[{"day": 20, "doses": 5e4}]
    )
    workload(_homes_of_four(_PEOPLE), method="ode")()
    for what, case, most in (
        ("4 ages in every kind of home of up to 6", model, 2),
        ("the same with latency and doses", latent, None),
        ("that with one recovery rate for all ages", latent.replace(recovery_rate=_BETA), None),
    ):
        task, start = workload(case, method="ode"), time.perf_counter()
        task()
        result(f'"ode" for {what}, the first time', time.perf_counter() - start, " s", most=most)
        result("Again, with its states listed", seconds(task, repeats=2)[0], " s")


def _every_kind_of_home() -> hh.Model:
    """The hardest case of its size: all 209 kinds of home, and no two ages alike."""
    ages = ["0-15", "16-29", "30-55", "56+"]
    kinds = [row for row in itertools.product(range(7), repeat=4) if 0 < sum(row) <= 6]
    return hh.Model(
        ages=ages,
        household_sizes=range(1, 7),
        population=None,
        compositions=pd.DataFrame(kinds, columns=ages).assign(households=5000),
        infected=10,
        activity=[12, 10, 8, 4],
        recovery_rate=[0.25, 0.22, 0.2, 0.15],
        transmission_rate=0.3,
        household_mixing="housemates",
    )
