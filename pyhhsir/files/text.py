"""Read a user's file and decode it, without guessing a code page."""

import codecs
import re
from pathlib import Path

import charset_normalizer

from pyhhsir.errors import InputError, suggestion
from pyhhsir.files.atomic import PathLike
from pyhhsir.files.limits import MEGABYTE

# The marks of UTF-32 come first, because one of them starts with a mark of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UNDECODED = re.compile("[\udc80-\udcff]")
# Next to digits, these bytes are a dash or a no-break space in every Windows code page for an
# alphabet, and the last is the dash of Mac Roman.
_PUNCTUATION = dict(zip("\udc96\udc97\udca0\udcd0", "–—\u00a0–", strict=True))
_SHARED_BYTES = re.compile(f"(?<=[0-9 ])[{''.join(_PUNCTUATION)}](?=[0-9 ])")
_FENCE = re.compile(r"\A(\s*)```\w*[ \t]*(\n.*\n)```\s*\Z", re.DOTALL)


def read_bytes(path: PathLike, most: int) -> bytes:
    """Return the content of a file that is neither empty nor longer than `most` bytes."""
    try:
        file = Path(path).expanduser()
        if file.is_dir():
            raise InputError(f"{path} is a folder. Give the name of a file.")
        if not file.exists():
            names = [other.name for other in file.parent.glob("*")]
            fix = suggestion(file.name, names) or " Check the name and the folder."
            raise InputError(f"{path} does not exist.{fix}")
        size = file.stat().st_size
        with file.open("rb") as stream:
            # A pipe reports no size, so the read has a bound of its own.
            data = stream.read(most + 1) if size <= most else b""
    except (OSError, RuntimeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path} cannot be read: {cause}. Check the path.") from error
    if max(size, len(data)) > most:
        raise InputError(
            f"{path} is larger than the limit of {most // MEGABYTE} MB for such a file. "
            "Check that it is the right file, and keep only the part that the model needs."
        )
    if not data.strip():
        raise InputError(f"{path} is empty. Save or export it again.")
    return data


def decode(data: bytes, name: str, encoding: str | None = None) -> str:
    """Return text with Unix line ends. Each line keeps its number.

    A byte-order mark decides, then `encoding`. Otherwise the text is UTF-8, and other bytes stay
    in it undecoded. They do no harm in a comment or an unused column, and the caller refuses them
    anywhere else: see `is_undecoded`.
    """
    marked = next((codec for mark, codec in _MARKS if data.startswith(mark)), None)
    if data.startswith(codecs.BOM_UTF8):
        encoding = None
    codec = marked or encoding or _unmarked_utf16(data)
    if codec is None:
        text = data.decode("utf-8", "surrogateescape")
        if is_undecoded(text):
            text = _SHARED_BYTES.sub(lambda match: _PUNCTUATION[match[0]], text)
    else:
        text = _decode_strictly(data, name, codec)
    if "\0" in text:
        raise InputError(f"{name} is not a text file. Save it as UTF-8 text.")
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    return _FENCE.sub(r"\1\2", text)


def is_undecoded(text: str) -> bool:
    """Tell whether text holds bytes of an unknown code page."""
    return not text.isascii() and _UNDECODED.search(text) is not None


def printable(text: str) -> str:
    """Replace undecoded bytes, which a terminal would refuse."""
    return _UNDECODED.sub("\ufffd", text)


def encoding_advice(text: str) -> str:
    """Say how to read undecoded text, with what it would read as in a likely code page."""
    data = text.encode("utf-8", "surrogateescape")
    common = ["cp1252", "cp1251", "gb18030", "cp932", "cp949"]
    matches = charset_normalizer.from_bytes(data, cp_isolation=common)
    # A few letters are too little evidence to rank code pages, so the most used one leads.
    likely = [codec for match in matches for codec in match.could_be_from_charset]
    codec = next((codec for codec in common if codec in likely), common[0])
    return (
        f'Save the file as UTF-8, or name its code page: with encoding="{codec}" this reads '
        f"{data.decode(codec, 'replace')!r}."
    )


def _unmarked_utf16(data: bytes) -> str | None:
    """Recognise UTF-16 by the zero in every second byte of its digits and Latin letters."""
    head = data[:400]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 40:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _decode_strictly(data: bytes, name: str, codec: str) -> str:
    try:
        return data.decode(codec)
    except (LookupError, TypeError):
        raise InputError(
            f'encoding is {codec!r}, which is no known encoding. Give one such as "cp1252".'
        ) from None
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(codec, "replace").count("\n") + 1
        raise InputError(
            f"{name}, line {line}: the bytes {data[error.start : error.end]!r} are not {codec}. "
            "Save the file again as UTF-8, or give the right encoding."
        ) from None
