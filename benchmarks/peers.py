"""Beside the peers"""

from benchmarks import julia_runs
from benchmarks.measuring import header, not_run, result, seconds, workload
from pyhhsir.engines import julia


def run() -> None:
    header()
    (ours,) = seconds(workload(), repeats=15)
    result("Python engine", ours, " s", most=1)
    if not julia.is_set_up():
        not_run("Julia", "it is not set up")
        return
    plain = julia_runs.plain_script_seconds()
    (engine,) = seconds(workload(engine="julia"), repeats=3)
    result("The plain Julia script", plain, " s")
    result("Julia engine", engine, " s")
    result("Python engine against the plain script", plain / ours, "×", least=50)
    result("Julia engine against the plain script", plain / engine, "×", least=8)
    result(
        "Julia engine, first result in a new process",
        julia_runs.first_result_seconds(),
        " s",
        most=10,
    )
