"""The types of a logical node's attributes, and their configured values: its own, or else those of its type."""

import math
from xml.etree.ElementTree import Element

_MOST_ATTRIBUTES = 64  # of one member


class Templates:
    def __init__(self, root: Element) -> None:
        self._types = {(each.tag, each.get("id")): each for each in root.iterfind("DataTypeTemplates/*")}

    def text(self, node: Element | None, *path: str) -> str | None:
        """The value at a path such as AmpSv, sVC, scaleFactor."""
        if node is None:
            return None
        instance: Element | None = node
        for name in path:
            instance = _child(instance, name)
        return _value(instance) or _value(self._declaration(node, path))

    def number(self, node: Element | None, *path: str) -> float | None:
        """Raises ValueError if the value is there but is no number."""
        if (text := self.text(node, *path)) is None:
            return None
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise ValueError(f"{'.'.join(path)} must be a number, not {text!r:.40}")
        return value

    def basic_types(self, node: Element | None, path: tuple[str, ...], fc: str) -> list[tuple[str, str]]:
        """The name and type of each plain attribute at or below `path`, in wire order. Empty if undeclared."""
        return [(each.rpartition(".")[2], basic_type) for each, basic_type in self.leaves(node, path, fc)]

    def leaves(self, node: Element | None, path: tuple[str, ...], fc: str) -> list[tuple[str, str]]:
        """The same with each one's whole path."""
        declaration = None if node is None else self._declaration(node, path)
        found: list[tuple[str, str]] = []
        waiting = [] if declaration is None else [(".".join(path), declaration)]
        for _ in range(_MOST_ATTRIBUTES):  # a type may contain itself
            if not waiting:
                return found
            name, each = waiting.pop()
            if each.get("count", "0") != "0":
                found.append((name, "array"))
            elif each.get("bType", "Struct") != "Struct":
                found.append((name, each.get("bType", "")))
            elif (own_type := self._type_of(each)) is None:
                return []
            else:
                parts = [part for part in own_type if part.get("fc", fc) == fc]
                waiting += [(f"{name}.{part.get('name', '')}", part) for part in reversed(parts)]
        return []

    def _declaration(self, node: Element, path: tuple[str, ...]) -> Element | None:
        declaration = _child(self._types.get(("LNodeType", node.get("lnType"))), path[0])
        for name in path[1:]:
            if declaration is not None:
                declaration = _child(self._type_of(declaration), name)
        return declaration

    def _type_of(self, declaration: Element) -> Element | None:
        return self._types.get(
            ("DOType" if declaration.tag in ("DO", "SDO") else "DAType", declaration.get("type"))
        )


def _child(parent: Element | None, name: str) -> Element | None:
    return None if parent is None else next((each for each in parent if each.get("name") == name), None)


def _value(element: Element | None) -> str | None:
    return None if element is None else element.findtext("Val", "").strip() or None
