"""Start the worker process, and talk to it from any number of threads.

Julia never runs in the caller's process. There it would take over signals, and with them Ctrl-C,
crash after a fork, and be stuck with the threads of whoever imported juliacall first.
"""

import atexit
import contextlib
import itertools
import os
import queue
import subprocess
import sys
import tempfile
import threading
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pyhhsir.engines.julia.installation import Installation, find, option
from pyhhsir.engines.julia.messages import read_message, write_message
from pyhhsir.engines.julia.project import package_folder
from pyhhsir.errors import JuliaUnavailableError, SolverError

_GREETING = b"HouseholdSIR is ready:"
_POLL_SECONDS = 0.1
_SLOW_START_SECONDS = 20
_LOG_LINES = 15


class Facts(NamedTuple):
    """What a running Julia says of itself."""

    julia_version: str
    stochasticdiffeq_version: str
    threads: str


class Worker:
    """One Julia process, which lives until its input is closed."""

    def __init__(self, installation: Installation) -> None:
        self.installation = installation
        self._facts: Facts | None = None
        self._settled = threading.Event()  # it has either greeted or ended
        self._ended = False
        self._writing = threading.Lock()
        self._tickets = itertools.count()
        self._replies: dict[int, queue.SimpleQueue[list[np.ndarray]]] = {}
        self._log = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        program = Path(__file__).with_name("worker.py")
        self._process: Any = subprocess.Popen(
            [sys.executable, "-P", program, package_folder()],
            env=_environment(installation),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            bufsize=0,
            # Out of the reach of the terminal's Ctrl-C, which is for the caller alone.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        threading.Thread(target=self._listen, name="pyhhsir-julia", daemon=True).start()

    @property
    def has_ended(self) -> bool:
        """Whether the process is gone."""
        return self._ended or self._process.poll() is not None

    def wait_until_ready(self) -> Facts:
        """Wait for the solver to load."""
        for waits in itertools.count():
            if self._settled.wait(_POLL_SECONDS):
                break
            if waits == round(_SLOW_START_SECONDS / _POLL_SECONDS):
                note = "Julia is still starting. The first time, it compiles for some minutes."
                print(note, file=sys.stderr, flush=True)
        if self._facts is None:
            executable, project = self.installation
            raise JuliaUnavailableError(
                f"Julia ({executable}, with the project {project}) did not start. Run "
                f'`pyhhsir julia install --force`, or use engine="python". {self._last_words()}'
            )
        return self._facts

    def ask(self, request: list[np.ndarray], stop: np.ndarray) -> list[np.ndarray] | None:
        """Return the reply to a request, or cancel it and return None once `stop` holds True.

        Not for the main thread, where Ctrl-C could leave half a message in the pipe.
        """
        ticket = next(self._tickets)
        replies = self._replies[ticket] = queue.SimpleQueue()
        try:
            self._send(ticket, request)
            while not stop[0]:
                with contextlib.suppress(queue.Empty):
                    return _unless_error(replies.get(timeout=_POLL_SECONDS))
                if self._ended:
                    raise SolverError(
                        "The Julia process ended in the middle of a run, perhaps for lack of "
                        f'memory. Try again, or use engine="python". {self._last_words()}'
                    )
            self._send(ticket, [])
            return None
        finally:
            del self._replies[ticket]

    def close(self) -> None:
        """End the process."""
        self._process.kill()
        self._process.wait()
        self.let_go()

    def let_go(self) -> None:
        """Close our ends of the pipes. After a fork, they would keep the parent's worker alive."""
        for file in self._process.stdin, self._process.stdout, self._log:
            file.close()
        self._process.poll()

    def _send(self, ticket: int, arrays: list[np.ndarray]) -> None:
        # If the pipe is broken or closed, the listener finds the process gone, and `ask` says so.
        with self._writing, contextlib.suppress(OSError, ValueError):
            write_message(self._process.stdin, ticket, arrays)

    def _listen(self) -> None:
        output = self._process.stdout
        try:
            # Lines that packages print as they load come before the greeting.
            greeting = next(line for line in output if line.startswith(_GREETING))
            self._facts = Facts(*greeting.removeprefix(_GREETING).decode().split())
            self._settled.set()
            while True:
                ticket, arrays = read_message(output)
                if replies := self._replies.get(ticket):
                    replies.put(arrays)
        except (StopIteration, EOFError, OSError, ValueError, MemoryError):
            pass
        finally:
            self._process.kill()
            self._process.wait()
            self._ended = True
            self._settled.set()

    def _last_words(self) -> str:
        lines: list[str] = []
        with contextlib.suppress(ValueError):
            self._log.seek(0)
            lines = self._log.read().decode(errors="replace").strip().splitlines()
        if len(lines) > 2 * _LOG_LINES:
            lines[_LOG_LINES:-_LOG_LINES] = ["..."]
        said = " It said:" if lines else ""
        return "\n  ".join([f"Its exit status was {self._process.returncode}.{said}", *lines])


def _unless_error(reply: list[np.ndarray]) -> list[np.ndarray]:
    if len(reply) == 1:
        message = reply[0].astype(np.uint8).tobytes().decode(errors="replace")
        raise SolverError(
            'Julia threw an error. Use engine="python", and check the set-up with '
            f"`pyhhsir julia status`. The error was: {message}"
        )
    return reply


def _environment(installation: Installation) -> dict[str, str]:
    threads = option("juliacall", "threads") or os.getenv("JULIA_NUM_THREADS") or "auto"
    return os.environ | {
        # With both of these set, juliacall leaves juliapkg, and so the network, alone.
        "PYTHON_JULIACALL_EXE": str(installation.executable),
        "PYTHON_JULIACALL_PROJECT": str(installation.project),
        "PYTHON_JULIACALL_INIT": "yes",
        # One interactive thread more, which reads requests while all the others work.
        "PYTHON_JULIACALL_THREADS": f"{threads.partition(',')[0]},1",
        "PYTHON_JULIACALL_HANDLE_SIGNALS": "yes",
        "JULIA_PKG_OFFLINE": "true",
        "JULIA_CONDAPKG_BACKEND": "Null",
        # The runs are spread over the cores already.
        "OPENBLAS_NUM_THREADS": "1",
    }


_workers: dict[Installation, Worker] = {}
_choosing = threading.Lock()


def shared_worker() -> Worker:
    """Return this process's worker, and start one if there is none or it has ended."""
    installation = find()
    with _choosing:
        if installation in _workers and _workers[installation].has_ended:
            _workers.pop(installation).close()
        if installation not in _workers:
            _workers[installation] = Worker(installation)
        return _workers[installation]


@atexit.register
def _close_workers() -> None:
    while _workers:
        _workers.popitem()[1].close()


def _forget_workers() -> None:
    while _workers:
        _workers.popitem()[1].let_go()
    _choosing.release()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_choosing.acquire, after_in_parent=_choosing.release, after_in_child=_forget_workers
    )
