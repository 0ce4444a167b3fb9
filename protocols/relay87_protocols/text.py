"""Text as an editor, a spreadsheet or a relay saved it."""

import re
from dataclasses import dataclass

import chardet

from relay87_protocols.errors import InputError

_USUAL_ENCODINGS = (
    *("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"),
    *("cp1250", "cp1251", "cp1252", "cp1253", "cp1254", "cp866", "cp932", "cp949", "gb18030"),
)
SEPARATORS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "space": " "}  # the earlier wins a tie
DECIMAL_MARKS = {"point": ".", "comma": ","}


@dataclass(frozen=True)
class Dialect:
    """What a user has stated of how a file was saved. The rest is told from the file."""

    encoding: str | None = None
    separator: str | None = None  # a name in SEPARATORS
    decimal: str | None = None  # a name in DECIMAL_MARKS

    def __post_init__(self) -> None:
        for key, stated, names in (
            ("separator", self.separator, SEPARATORS),
            ("decimal", self.decimal, DECIMAL_MARKS),
        ):
            if stated is not None and stated not in names:
                raise InputError(f"{key} must be {' or '.join(names)}, not {stated!r:.40}")
        try:
            b"text".decode(self.encoding or "utf-8", "replace")
        except (LookupError, ValueError):
            raise InputError(f"there is no encoding {self.encoding!r:.40}; name one like cp1251 or utf-8") from None

    def over(self, other: "Dialect") -> "Dialect":
        return Dialect(
            self.encoding or other.encoding, self.separator or other.separator, self.decimal or other.decimal
        )


UNSTATED = Dialect()


def decode_text(data: bytes, encoding: str | None = None) -> tuple[str, str | None]:
    """The text with plain newlines, and a warning if its encoding is in doubt."""
    name = encoding or chardet.detect(data, include_encodings=_USUAL_ENCODINGS)["encoding"] or "utf-8"
    name = "utf-8" if name == "ascii" else name  # only the start of the text was looked at
    text, doubt = data.decode(name, "replace"), None
    if "\ufffd" in text or not (encoding or name.lower().startswith("utf")):
        doubt = f"the text is read as {name}; if names look wrong, give --encoding or save it as UTF-8"
    return re.sub(r"\r+\n?", "\n", text.lstrip("\ufeff")), doubt


def printable(text: str) -> str:
    """`text` with control characters escaped, so that a file cannot steer the terminal that shows it."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)
