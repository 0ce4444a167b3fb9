"""Parsing an SCL file of any edition into a small tree, with no entities and nothing fetched."""

import re
from contextlib import suppress
from pathlib import Path
from xml.etree.ElementTree import Element
from xml.parsers import expat

from relay87_protocols.errors import InputError
from relay87_protocols.files import read_bounded
from relay87_protocols.scl.model import MANUFACTURER
from relay87_protocols.text import decode_text

MAX_FILE_MIB = 512
MAX_DEPTH = 100
MAX_KEPT_ELEMENTS = 2_000_000
SUFFIXES = (".scd", ".cid", ".icd", ".iid", ".sed", ".ssd", ".scl", ".xml")

# A station's file is mostly other things than SV and GOOSE, which are dropped as they are read.
_KEPT = {
    *("Communication", "SubNetwork", "ConnectedAP", "SMV", "GSE", "GSEControl", "Address", "P"),
    *("MinTime", "MaxTime"),
    *("Substation", "VoltageLevel", "Bay", "ConductingEquipment", "SubEquipment"),
    *("IED", "AccessPoint", "Server", "LDevice", "LN0", "LN", "DataSet", "FCDA", "SampledValueControl"),
    *("DOI", "SDI", "DAI", "Val", "DataTypeTemplates", "LNodeType", "DO", "DOType", "SDO", "DA", "DAType", "BDA"),
}
_INSTRUMENT_CLASSES = ("TCTR", "TVTR")
_DECLARATION = re.compile(r"\s*<\?xml[^>]*>")
_DECLARED_ENCODING = re.compile(rb"\s*<\?xml[^>]*encoding\s*=\s*[\"']([\w.-]+)")


def is_scl(path: Path) -> bool:
    """Whether the file is named like SCL, or else starts like XML."""
    if path.suffix.lower() in SUFFIXES or not path.is_file():
        return path.suffix.lower() in SUFFIXES
    with path.open("rb") as file:
        return decode_text(file.read(256))[0].lstrip().startswith("<")


def read_document(path: Path) -> Element:
    """The root, with tags free of namespaces and only the elements that bear on SV, GOOSE and our own IEDs."""
    text = _text(read_bounded(path, MAX_FILE_MIB, "an SCL file"))
    if declaration := _DECLARATION.match(text):  # its encoding may no longer be true
        text = "\n" * declaration[0].count("\n") + text[declaration.end() :]
    builder = _Builder(path)
    try:
        builder.parser.Parse(text.encode(errors="replace"), True)
    except expat.ExpatError as error:
        raise InputError(
            f"{path}: line {error.lineno}: is not well-formed XML: {expat.ErrorString(error.code)}"
        ) from None
    return builder.document[0]


def _text(data: bytes) -> str:
    text, doubt = decode_text(data)
    if doubt and (declared := _DECLARED_ENCODING.match(data[:200])):
        with suppress(ValueError, LookupError):
            return data.decode(declared[1].decode())
    return text


class _Builder:
    def __init__(self, path: Path) -> None:
        self.document = Element("")
        self._path = path
        self._open = [self.document]
        self._dropped_depth = 0
        self._kept_count = 0
        self.parser = expat.ParserCreate("utf-8")
        self.parser.buffer_text = True
        self.parser.StartDoctypeDeclHandler = self._doctype
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.parser.CharacterDataHandler = self._characters

    def _doctype(self, name: str, system_id: str | None, public_id: str | None, has_subset: int) -> None:
        if has_subset or system_id:
            raise self._error("declares a DTD or entities, which SCL does not use and which are refused")

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        if len(self._open) + self._dropped_depth > MAX_DEPTH:
            raise self._error(f"elements are nested more than {MAX_DEPTH} deep")
        tag, parent = name.rpartition(":")[2], self._open[-1]
        if parent is self.document:
            if tag != "SCL":
                raise self._error(f"is XML but not SCL: its root is <{tag:.40}>")
        elif self._dropped_depth or not (self._is_in_own_ied() or _is_kept(tag, attributes, parent)):
            self._dropped_depth += 1
            return
        self._kept_count += 1
        if self._kept_count > MAX_KEPT_ELEMENTS:
            raise self._error(f"has more than {MAX_KEPT_ELEMENTS:,} elements that describe datasets and types")
        self._open.append(Element(tag, attributes))
        parent.append(self._open[-1])

    def _is_in_own_ied(self) -> bool:
        return len(self._open) > 2 and self._open[2].get("manufacturer") == MANUFACTURER

    def _end(self, name: str) -> None:
        if self._dropped_depth:
            self._dropped_depth -= 1
        else:
            self._open.pop()

    def _characters(self, text: str) -> None:
        element = self._open[-1]
        if not self._dropped_depth and element.tag in ("P", "Val", "MinTime", "MaxTime"):
            element.text = ((element.text or "") + text)[:1000]

    def _error(self, cause: str) -> InputError:
        return InputError(f"{self._path}: line {self.parser.CurrentLineNumber}: {cause}")


def _is_kept(tag: str, attributes: dict[str, str], parent: Element) -> bool:
    """Of other nodes than instruments only the type is kept, which gives the size of a dataset's member."""
    if parent.tag == "LN" and parent.get("lnClass") not in _INSTRUMENT_CLASSES:
        return False
    return attributes.get("lnClass") in _INSTRUMENT_CLASSES if tag == "LNode" else tag in _KEPT
