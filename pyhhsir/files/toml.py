"""Parse a TOML file as people save it, and explain what is wrong with one that is broken."""

import json
import re
import tomllib
from typing import Any

from pyhhsir.errors import InputError
from pyhhsir.files.atomic import PathLike
from pyhhsir.files.limits import SCENARIO_BYTES
from pyhhsir.files.text import decode, is_undecoded, printable, read_bytes

_ODD_SPACES = re.compile("[\u00a0\u2007\u2009\u202f\u3000]")
_ADVICE = (
    (r"[“”„‘’]", 'Use straight quotes (").'),
    (r'"[^"]*\\', "Write paths with / instead of \\."),
    (r"=\s*\d+,\d+\s*$", "Write numbers with a decimal point and no thousands separator."),
    (r"(^|[{,])\s*\d+\s*(\+|–\s*\d+)\s*=", 'Put the label in quotes, as in "65+" = 0.1.'),
    (r"=\s*\d+[./]\d+[./]\d+", "Write dates as year-month-day, as in 2020-03-16."),
    (r"=\s*(True|False|TRUE|FALSE)\b", "Write true and false in small letters."),
    (r"=\s*$", "Give the key a value, or remove the line."),
    (r"=\s*(?!true|false)[A-Za-z]", 'Put text in quotes, as in base = "paper".'),
)


def read_toml(path: PathLike) -> dict[str, Any]:
    """Return the content of a TOML file."""
    text = decode(read_bytes(path, SCENARIO_BYTES), str(path))
    try:
        content = _parse(text)
    except RecursionError:
        raise InputError(f"{path} nests its brackets too deeply to be a scenario.") from None
    except ValueError as error:
        raise InputError(f"{path} is not valid TOML: {_explain(error, text)}") from None
    if is_undecoded(text) and is_undecoded(json.dumps(content, default=str, ensure_ascii=False)):
        lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if is_undecoded(line)]
        number, line = min(lines, key=lambda pair: not is_undecoded(pair[1].partition("#")[0]))
        raise InputError(
            f"{path}, line {number}: {printable(line)[:80]!r} is not UTF-8. Save the file as UTF-8."
        )
    return content


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        # Text copied from a web page has no-break spaces. A valid file keeps those in its labels.
        return tomllib.loads(_ODD_SPACES.sub(" ", text))


def _explain(error: ValueError, text: str) -> str:
    place = re.search(r"at line (\d+)", str(error))
    lines = text.split("\n")
    line = printable(lines[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2])
    line = line.strip()[:120]
    advice = next((fix for pattern, fix in _ADVICE if re.search(pattern, line)), "")
    return f"{error}. The line reads {line!r}. {advice}".rstrip()
