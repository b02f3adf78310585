"""Hidden drafts of files, which do not outlive their writers for long.

A writer that is asked to end removes its drafts. One that is killed cannot, so a draft's name says
which process made it, and the next writer in that folder removes those of dead processes.
"""

import os
import re
import secrets
import signal
import socket
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil

from pyhhsir.files.signals import handling

_NAME = re.compile(r"\.pyhhsir-((?P<machine>[0-9a-f]{8})-(?P<pid>\d+)-)?[0-9a-f]{12}(\.[^.]*)?")
# Whether a process on another machine lives cannot be known, so its draft gets this long.
_IDLE_SECONDS = 24 * 3600

_in_use: set[Path] = set()


@contextmanager
def draft_beside(target: Path) -> Iterator[Path]:
    """Yield a fresh name beside `target`, with its suffix, and remove what is left under it."""
    _remove_abandoned(target.parent)
    writer = f"{_machine()}-{os.getpid()}"
    draft = target.with_name(f".pyhhsir-{writer}-{secrets.token_hex(6)}{target.suffix}")
    with handling(("SIGTERM", "SIGHUP"), _remove_and_end):
        _in_use.add(draft)
        try:
            yield draft
        finally:
            with suppress(OSError):
                draft.unlink()
            _in_use.discard(draft)


def _remove_and_end(number: int, _: Any) -> None:
    for draft in list(_in_use):
        with suppress(OSError):
            draft.unlink()
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)
    # The first process of a container is not ended by a signal that it does not handle.
    os._exit(128 + number)


def _remove_abandoned(folder: Path) -> None:
    for draft in folder.glob(".pyhhsir-*"):
        name = _NAME.fullmatch(draft.name)
        # It may be another user's, or another writer may remove it first.
        with suppress(OSError):
            if name and (
                (name["machine"] == _machine() and _has_ended(int(name["pid"])))
                or time.time() - draft.stat().st_mtime > _IDLE_SECONDS
            ):
                draft.unlink()


def _machine() -> str:
    """Name the place within which a process id has one meaning: containers have their own."""
    place = socket.gethostname()
    with suppress(OSError):
        place += str(Path("/proc/self/ns/pid").readlink())
    return f"{zlib.crc32(place.encode(errors='replace')):08x}"


def _has_ended(pid: int) -> bool:
    try:
        return bool(psutil.Process(pid).status() == psutil.STATUS_ZOMBIE)
    except psutil.Error:
        return not psutil.pid_exists(pid)
