"""Fits, the particle filter and posteriors"""

import importlib.util
import time
from functools import partial

import pyhhsir as hh
from benchmarks.measuring import header, not_run, result, row, seconds
from benchmarks.outbreaks import CONSETT, COUNTING, IN_BED, MEASLES, SCHOOL

PARTICLES = 5000


def run() -> None:
    header()
    paper = hh.paper_model()
    cases = hh.simulate(paper, method="jump", runs=1, seed=1).hhsir.incidence(counts=True)
    (fitting,) = seconds(partial(hh.fit, paper, cases.round(), observed="incidence"), repeats=3)
    result("`fit` with intervals, the paper's model", fitting, " s", most=5)
    against_pypomp()

    names = ["transmission_rate", "recovery_rate"]
    started = time.perf_counter()
    posterior = hh.infer(SCHOOL, IN_BED, names, observed="prevalence", seed=1, progress=False)
    result("`infer` on the boarding school, untuned", time.perf_counter() - started, " s", most=30)
    result("Its least effective sample", posterior.estimates["ess"].min(), "", least=400)


def against_pypomp() -> None:
    what = f"The filter against pypomp's: Consett, {PARTICLES:,} particles, steps of a day"
    options = {"observed": "incidence", "particles": PARTICLES, "dt": 1, "seed": 1}
    ours = partial(hh.log_likelihood, CONSETT, MEASLES, **options, **COUNTING)
    if importlib.util.find_spec("pypomp") is None:
        not_run(what, "pypomp is not installed")
        return
    from benchmarks.pypomp_model import filter_of

    theirs = filter_of(PARTICLES)
    own, peer = seconds(ours, theirs)
    result(what, peer / own, "×", least=2)
    steps = PARTICLES * MEASLES.index[-1]
    result("The filter, for each step of a particle", own / steps * 1e9, " ns")
    row("Log-likelihoods, ours and pypomp's", f"{ours():.1f} and {theirs():.1f}", "", "")
