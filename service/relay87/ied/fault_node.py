"""The summary of a transformer's latest fault, as a logical node with a dataset of its own."""

from collections.abc import Iterator
from typing import Any

from relay87.engine.faults.summary import TYPE_WORDS, Fault
from relay87.settings.transformer import Transformer
from relay87_protocols.scl.model import DataObject, Node, visible

FAULT_NODE = "FltGGIO1"


def fault_node(transformer: Transformer) -> Node:
    return Node(FAULT_NODE, "the latest fault", tuple(each for each, _ in fault_objects(transformer, {})))


def fault_objects(transformer: Transformer, fault: Fault) -> Iterator[tuple[DataObject, Any]]:
    """Each with its value, or None where that is not known."""

    def text(name: str, description: str, words: str | None) -> tuple[DataObject, Any]:
        return DataObject(name, "Text", description), None if words is None else visible(words)

    def value(number: int, unit: str, description: str, amount: float | None) -> tuple[DataObject, Any]:
        return DataObject(f"AnIn{number}", "Value", description, {"units.SIUnit": unit}), amount

    phases, names = "ABC"[: transformer.phase_count], [each.name for each in transformer.measured_windings]
    types = ", ".join(f"{number} {name}" for number, name in enumerate(TYPE_WORDS))
    yield DataObject("IntIn1", "Count", f"type: {types}"), list(TYPE_WORDS).index(fault["type"]) if fault else None
    winding = names.index(fault["winding"]) + 1 if fault.get("winding") in names else 0
    yield (
        DataObject("IntIn2", "Count", "the winding, where the currents show it; else 0"),
        winding if fault else None,
    )
    for number, phase in enumerate(phases, 1):
        yield (
            DataObject(f"Ind{number}", "Indication", f"phase {phase}"),
            phase in fault["phases"] if fault else None,
        )
    yield text("FltStr", "when it began, in UTC", fault.get("start"))
    yield text("FltElm", "the elements that tripped", " ".join(fault["elements"]) if fault else None)
    yield text("FltRul", "their rule", fault.get("rule"))
    yield text("FltInp", "the inputs that were on", ", ".join(fault["inputs"]) if fault else None)
    yield text("FltEvd", "the evidence, in one sentence", fault.get("evidence"))
    yield value(1, "none", "its duration, in s", fault["duration_s"] if fault.get("ended") else None)
    yield value(2, "none", "from its start to the trip, in s", fault.get("operate_s"))
    for place, name in enumerate(names, 1):
        currents_a = dict(zip(phases, fault.get("current_a", {}).get(name, ()), strict=False))
        for number, phase in enumerate(phases, 10 * place + 1):
            yield value(number, "A", f"{name} phase {phase}, the largest RMS", currents_a.get(phase))
    for number, name in enumerate(transformer.breakers, 41):
        yield value(
            number, "none", f"from the trip until {name} cleared, in s", fault.get("cleared_s", {}).get(name)
        )
