"""The SDE beside diffrax"""

import math
import os
import platform
import subprocess
import sys

import numba
import numpy as np
from llvmlite import binding

import pyhhsir as hh
from benchmarks.measuring import header, not_run, result, seconds, workload
from pyhhsir.engines.machinery.lanes import lane_array
from pyhhsir.engines.machinery.streams import draw_normals, lane_streams

# Both compilers read these when they start, so they need a process of their own.
_HELD_TO_AVX2 = {
    "NUMBA_CPU_NAME": "haswell",
    "NUMBA_CPU_FEATURES": "",
    "XLA_FLAGS": "--xla_cpu_max_isa=AVX2",
}


def run() -> None:
    header()
    features = binding.get_host_cpu_features()
    if features.get("avx512f"):
        command = [sys.executable, "-m", "benchmarks.sde"]
        subprocess.run(command, env=os.environ | _HELD_TO_AVX2, check=True)
        _measure("AVX-512")
    else:
        _measure("AVX2" if features.get("avx2") else platform.machine())


def _measure(instructions: str) -> None:
    streams, out = lane_streams(1, range(1000)), lane_array(40)
    whole, normals = seconds(workload(threads=1), lambda: _draw(streams, 1000, out), summary=min)
    result(f"{instructions}: the share of the time that draws normals", 100 * normals / whole, "%")
    try:
        from benchmarks import diffrax_model
    except ImportError:
        not_run("diffrax", "it is not installed")
        return
    model = hh.paper_model()
    expected = workload()().hhsir.prevalence(counts=True).sel(time=17).mean()
    for name, dense in (("a dense noise matrix", True), ("a sparse noise operator", False)):
        peer = diffrax_model.ensemble(model, dense)
        # A peer that solved another model would make the ratio meaningless.
        on_day_17 = np.asarray(peer())[:, 17, 1, :16] @ model.population.values.ravel()
        np.testing.assert_allclose(on_day_17.mean(), expected, rtol=0.02)
        # The fastest times, since diffrax's vary widely and a median would flatter us.
        ours, theirs = seconds(workload(), peer, repeats=2 if dense else 7, summary=min)
        what = f"{instructions}: ours ({ours:.3f} s) against diffrax with {name} ({theirs:.2f} s)"
        result(what, theirs / ours, "×", least=10)


@numba.njit
def _draw(streams: np.ndarray, steps: int, out: np.ndarray) -> None:
    for block in range(len(streams)):
        for _ in range(steps):
            draw_normals(streams[block], math.sqrt(0.1), out)


if __name__ == "__main__":
    _measure("AVX2")
