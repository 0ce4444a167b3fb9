"""Finding the parts of a record: files side by side, or the sections of one .cff file."""

import base64
import binascii
import re
from dataclasses import dataclass, replace
from pathlib import Path

from relay87_protocols.errors import InputError
from relay87_protocols.files import read_bounded
from relay87_protocols.text import decode_text

MAX_TEXT_MIB = 16
MAX_DATA_MIB = 512

_SECTION = re.compile(
    rb"(?:^|(?<=[\r\n]))(?:\xef\xbb\xbf)?[ \t]{0,9}-{1,9} {0,9}file {0,9}type[ :]{0,9}(cfg|inf|hdr|dat)\b"
    rb"([^\r\n]{0,80})(?:\r\n|\n|\r|$)",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Part:
    path: Path
    content: bytes
    encoding: str | None  # if the user has stated it
    first_line: int = 1

    def text(self) -> tuple[str, str | None]:
        return decode_text(self.content, self.encoding)

    def error(self, line: int, cause: str) -> InputError:
        """`line` counts from 0 within the part."""
        return InputError(f"{self.path}: line {self.first_line + line}: {cause}")


@dataclass(frozen=True)
class Parts:
    config: Part
    data: Part
    header: str


def find_parts(path: Path, encoding: str | None) -> Parts:
    suffix = path.suffix.lower()
    if suffix == ".cff":
        return _split(path, read_bounded(path, MAX_DATA_MIB, "a record"), encoding)
    if not path.exists():
        raise InputError(f"{path}: No such file or directory")
    config_path = _needed(path, ".cfg") if suffix in (".dat", ".hdr", ".inf") else path
    config = Part(config_path, read_bounded(config_path, MAX_TEXT_MIB, "a record's configuration"), encoding)
    if _SECTION.match(config.content):
        return _split(config_path, config.content, encoding)
    if config_path.suffix.lower() != ".cfg" and not _beside(config_path, ".dat"):
        raise InputError(f"{path}: is neither a COMTRADE record (.cfg with .dat, or .cff) nor a capture")
    data_path = path if suffix == ".dat" else _needed(config_path, ".dat")
    header_path = _beside(config_path, ".hdr")
    header = read_bounded(header_path, MAX_TEXT_MIB, "a record's header") if header_path else b""
    data = Part(data_path, read_bounded(data_path, MAX_DATA_MIB, "a record"), encoding)
    return Parts(config, data, decode_text(header, encoding)[0])


def _needed(path: Path, suffix: str) -> Path:
    if found := _beside(path, suffix):
        return found
    raise InputError(f"{path}: needs {path.with_suffix(suffix).name} beside it: a record is a .cfg and a .dat file")


def _beside(path: Path, suffix: str) -> Path | None:
    """The file of the same name with another extension, in any letter case."""
    suffixes = (suffix.upper(), suffix) if path.suffix.isupper() else (suffix, suffix.upper())
    for candidate in map(path.with_suffix, suffixes):
        if candidate.is_file():
            return candidate
    wanted = path.with_suffix(suffix).name.casefold()
    alike = [each for each in path.parent.iterdir() if each.name.casefold() == wanted and each.is_file()]
    return alike[0] if len(alike) == 1 else None


def _split(path: Path, content: bytes, encoding: str | None) -> Parts:
    if not _SECTION.search(content):  # as in UTF-16
        content, encoding = decode_text(content, encoding)[0].encode(), "utf-8"
    marks: dict[bytes, re.Match[bytes]] = {}
    for mark in _SECTION.finditer(content):
        if marks.setdefault(mark[1].lower(), mark) is not mark:
            raise InputError(f"{path}: has two {mark[1].decode().upper()} sections")
        if b"dat" in marks:  # what follows may be binary
            break
    for name in ("CFG", "DAT"):
        if name.lower().encode() not in marks:
            raise InputError(f"{path}: has no line '--- file type: {name} ---', which a .cff record needs")
    ends = [mark.start() for mark in marks.values()][1:] + [_data_end(marks[b"dat"], len(content))]
    parts = {
        name: Part(path, content[mark.end() : end], encoding, len(content[: mark.end()].splitlines()) + 1)
        for (name, mark), end in zip(marks.items(), ends, strict=True)
    }
    data = _from_base64(parts[b"dat"]) if re.search(rb"(?i)base[ -]?64", marks[b"dat"][2]) else parts[b"dat"]
    return Parts(parts[b"cfg"], data, parts[b"hdr"].text()[0] if b"hdr" in parts else "")


def _from_base64(part: Part) -> Part:
    """Writers encode each row by itself, or the whole and then break it into lines."""
    octets, pending = bytearray(), b""
    for number, line in enumerate(part.content.splitlines()):
        pending += line.strip(b"\"', \t\x1a")
        whole = len(pending) // 4 * 4
        try:
            for piece in re.findall(rb"[^=]+=*|=+", pending[:whole]):
                octets += base64.b64decode(piece, validate=True)
        except binascii.Error:
            raise part.error(number, "is not base64, which the section's mark announces") from None
        pending = pending[whole:]
    if len(pending) > 1:  # the padding was left off
        octets += base64.b64decode(re.sub(rb"[^A-Za-z0-9+/]", b"A", pending) + b"==")
    return replace(part, content=bytes(octets))


def _data_end(mark: re.Match[bytes], size: int) -> int:
    """The stated size only serves to shed a final line end: a wrong one must not hide samples."""
    stated = re.search(rb"(?:binary|binary32|float32) *: *(\d+)", mark[2], re.IGNORECASE)
    end = mark.end() + int(stated[1]) if stated else size
    return end if 0 <= size - end <= 2 else size
