"""The configured values of a logical node: its own, or else those of its type."""

import math
from xml.etree.ElementTree import Element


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

    def _declaration(self, node: Element, path: tuple[str, ...]) -> Element | None:
        declaration = _child(self._types.get(("LNodeType", node.get("lnType"))), path[0])
        for name in path[1:]:
            if declaration is not None:
                kind = "DOType" if declaration.tag == "DO" else "DAType"
                declaration = _child(self._types.get((kind, declaration.get("type"))), name)
        return declaration


def _child(parent: Element | None, name: str) -> Element | None:
    return None if parent is None else next((each for each in parent if each.get("name") == name), None)


def _value(element: Element | None) -> str | None:
    return None if element is None else element.findtext("Val", "").strip() or None
