"""Write files whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pyhhsir.errors import InputError

PathLike = str | os.PathLike[str]


def require_writable(path: PathLike, field: str = "path") -> Path:
    """Fail now, rather than after a long run, if a file cannot be written at `path`."""
    target = _target(path, field)
    _create_draft(target, field).unlink()
    return target


@contextmanager
def atomic_write(path: PathLike, field: str = "path") -> Iterator[Path]:
    """Yield a draft beside `path`, with its suffix, that replaces `path` if all goes well."""
    target = _target(path, field)
    draft = _create_draft(target, field)
    try:
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def _target(path: PathLike, field: str) -> Path:
    # Following a link writes the file that it points to, instead of replacing the link.
    target = Path(os.path.realpath(Path(path).expanduser()))
    try:
        if not target.parent.is_dir():
            cause = f"the folder {target.parent} does not exist. Create it, or choose another path"
        elif target.is_dir():
            cause = "it is a folder. Give the name of a file"
        elif target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
            cause = "it is read-only or not an ordinary file. Choose another path"
        else:
            return target
    except OSError as error:
        cause = f"{error.strerror}. Choose another path"
    raise InputError(f"{field}: cannot write {path}: {cause}.")


def _create_draft(target: Path, field: str) -> Path:
    draft = target.with_name(f".pyhhsir-{secrets.token_hex(6)}{target.suffix}")
    try:
        draft.touch(exist_ok=False)
    except OSError as error:
        raise InputError(
            f"{field}: cannot write {target}: {error.strerror}. Choose another folder."
        ) from error
    return draft
