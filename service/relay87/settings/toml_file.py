"""TOML files as editors save them, and as people type them."""

import re
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from relay87_protocols.errors import InputError
from relay87_protocols.files import read_bounded
from relay87_protocols.text import decode_text, printable

MAX_FILE_MIB = 2
MAX_NESTING = 32

_STRING_OR_COMMENT = re.compile(r"\"(?:[^\"\\]|\\.)*+\"|'[^']*'|#.*")
_SLIPS = {  # matched against a line without its strings and comment
    r"^[^=\[{]*=\s*[+-]?[\d.]+,\d": "a number has a decimal comma: write a point, and no thousands separator",
    r"[“”„«»‘’]": 'a word processor has changed the quotes: write straight ones (")',
    r"[\xa0\u2000-\u200b\u202f\u3000]": "there is a no-break or wide space: type an ordinary one",
    r"=\s*[−–]": "a word processor has changed the minus sign: write a hyphen (-)",
    r"=\s*(?!true|false)(?i:true|false|yes|no|on|off)\s*$": "write true or false, in lower case",
    r"=\s*[+-]?[\d.]+ *(?:[kKmM]?(?:V|VA|A|Hz|s)|%|pu)\s*$": "write the number alone: the key names the unit",
    r"^[^=\[{]*=\s*(?!true|false|inf|nan)[^\W\d]": 'text needs quotes around it, as in "YNd1"',
}


def read_toml(path: Path, warn: Callable[[str], None] | None = None) -> dict[str, Any]:
    """Keys come back in lower case, whichever way they were typed."""
    text, doubt = decode_text(read_bounded(path, MAX_FILE_MIB, "a settings file"))
    text = text.rstrip("\x1a")
    if "\0" in text:
        raise InputError(f"{path}: is not a text file")
    lines = text.split("\n")
    too_deep = InputError(f"{path}: keys or lists are nested more than {MAX_NESTING} deep")
    if any(_is_deep_key(line) for line in lines):  # the parser's time grows with the square of a key's depth
        raise too_deep
    try:
        tables = lower_keys(path, tomllib.loads(text))
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        raise InputError(_explain(path, lines, str(error))) from None
    if doubt and not str(tables).isascii():
        raise InputError(f"{path}: is not UTF-8, so its letters beyond ASCII could be misread; save it as UTF-8")
    if doubt and warn:
        warn(f"{path}: its comments are not UTF-8; save it as UTF-8")
    return tables


def _code(line: str) -> str:
    return _STRING_OR_COMMENT.sub(lambda match: "" if match[0][0] == "#" else '""', line[:4096])


def _is_deep_key(line: str) -> bool:
    if line.count(".") <= MAX_NESTING or line.lstrip().startswith("#"):
        return False
    bare = re.sub(r"\"[^\"]*\"|'[^']*'", "", line)
    return any(piece.count(".") > MAX_NESTING for piece in re.split(r"[=,]", bare.partition("#")[0]))


def lower_keys(path: Path, value: Any, depth: int = 0) -> Any:
    if depth > MAX_NESTING:
        raise RecursionError
    if isinstance(value, list):
        return [lower_keys(path, each, depth + 1) for each in value]
    if not isinstance(value, dict):
        return value
    table = {}
    for key, each in value.items():
        if key.lower() in table:
            raise InputError(f"{path}: {key.lower()!r} is given twice, in different letter case")
        table[key.lower()] = lower_keys(path, each, depth + 1)
    return table


def _explain(path: Path, lines: list[str], message: str) -> str:
    """The parser stops at its first error. Slips of the usual kinds are reported all at once."""
    place = re.search(r" \(at (?:line (\d+), column \d+|end of document)\)$", message)
    first = int(place[1]) if place and place[1] else len(lines)
    causes = {number: _slip(line) for number, line in enumerate(lines[first - 1 :], first)}
    if not causes[first]:
        causes[first] = message[: place.start()] if place else message
        if "\\" in lines[first - 1] and re.search("escape|hex", message, re.IGNORECASE):
            causes[first] = "put text with backslashes in 'single quotes'"
    found = [(number, cause) for number, cause in causes.items() if cause][:50]
    return "\n".join(
        f"{path}: line {number}: {cause}\n    {printable(lines[number - 1].strip()[:100])}"
        for number, cause in found
    )


def _slip(line: str) -> str | None:
    return next((cause for pattern, cause in _SLIPS.items() if re.search(pattern, _code(line))), None)
