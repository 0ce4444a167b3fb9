"""Building blocks of the settings model."""

import functools
import re
import weakref
from collections.abc import Callable
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field


class Section(BaseModel):
    """A table of the settings file. A field's docstring is its entry in the settings reference."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)


_Table = TypeVar("_Table", bound=Section)
_Derived = TypeVar("_Derived")


def once_per_table(derive: Callable[[_Table], _Derived]) -> Callable[[_Table], _Derived]:
    """Remembers the result while the table lives. A `cached_property` would pass to a copy with other values."""
    known: dict[int, _Derived] = {}

    @functools.wraps(derive)
    def recall(table: _Table) -> _Derived:
        if id(table) not in known:
            known[id(table)] = derive(table)
            weakref.finalize(table, known.pop, id(table), None)
        return known[id(table)]

    return recall


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("must be a number, not true or false")
    return value


def _mac(text: str) -> str:
    digits = re.sub(r"[-:. ]", "", text)
    if not re.fullmatch(r"[0-9A-Fa-f]{12}", digits):
        raise ValueError("must be a MAC address such as 01:0C:CD:04:00:01")
    return bytes.fromhex(digits).hex(":").upper()


def _wire_text(text: str) -> str:
    if not re.fullmatch(r"[ -~]{1,129}", text):
        raise ValueError("must be 1 to 129 printable ASCII characters")
    return text


def _label(text: str) -> str:
    if not text.strip() or not text.isprintable():
        raise ValueError("must be visible text on one line")
    return text


def _keyword(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def mac_octets(mac: str) -> bytes:
    return bytes.fromhex(mac.replace(":", ""))


ANY_CASE = BeforeValidator(_keyword)
Number = Annotated[float, BeforeValidator(_not_boolean)]
Whole = Annotated[int, BeforeValidator(_not_boolean)]
Mac = Annotated[str, AfterValidator(_mac)]
WireText = Annotated[str, AfterValidator(_wire_text)]
Label = Annotated[str, Field(max_length=64), AfterValidator(_label)]
