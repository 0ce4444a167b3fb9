"""The common data classes of IEC 61850-7-3, with those attributes of each that the relay has."""

from typing import NamedTuple


class Attribute(NamedTuple):
    name: str
    fc: str  # functional constraint; empty inside a structure
    basic_type: str  # as SCL names it; `Object` for a data object within another
    type: str = ""  # a key of ENUMERATIONS, STRUCTURES or OBJECT_TYPES
    value: str = ""  # if it is the same wherever the type is used
    dupd: bool = False  # IEC 61850-7-3 lets a mere update set off a report

    @property
    def trigger(self) -> str | None:
        """The kind of report that a change sets off."""
        if self.fc not in ("ST", "MX", "CF", "SP") or self.name == "t":
            return None
        return "qchg" if self.name == "q" else "dchg"


class ObjectType(NamedTuple):
    data_class: str
    attributes: tuple[Attribute, ...]


TRANSIENT_OBJECTS = ("Op", "OpIn", "OpEx", "RcdMade")  # as IEC 61850-7-4 marks them
ENUMERATIONS = {
    "BehaviourModeKind": {"on": 1, "blocked": 2, "test": 3, "test/blocked": 4, "off": 5},
    "HealthKind": {"Ok": 1, "Warning": 2, "Alarm": 3},
    "CtlModelKind": {"status-only": 0},
    "FaultDirectionKind": {"unknown": 0, "forward": 1, "backward": 2, "both": 3},
    "SIUnitKind": {"none": 1, "A": 5, "°C": 23, "V": 29, "Hz": 33, "W": 38, "VAr": 63},
}
STRUCTURES = {
    "AnalogueValue": (Attribute("f", "", "FLOAT32"),),
    "Vector": (Attribute("mag", "", "Struct", "AnalogueValue"), Attribute("ang", "", "Struct", "AnalogueValue")),
    "Unit": (Attribute("SIUnit", "", "Enum", "SIUnitKind"),),
}

_DESCRIPTION = Attribute("d", "DC", "VisString255")
_GENERAL = Attribute("general", "ST", "BOOLEAN")
_MODE = Attribute("stVal", "ST", "Enum", "BehaviourModeKind")
_VENDOR = Attribute("vendor", "DC", "VisString255", value="relay87")
_SOFTWARE = Attribute("swRev", "DC", "VisString255")
_STATUS_ONLY = Attribute("ctlModel", "CF", "Enum", "CtlModelKind", "status-only")
_UNITS = Attribute("units", "CF", "Struct", "Unit")


def _stamped(data_class: str, *attributes: Attribute) -> ObjectType:
    """Quality and time follow the values, and come before the configuration."""
    fc = attributes[0].fc
    values = [each for each in attributes if each.fc == fc]
    stamps = Attribute("q", fc, "Quality"), Attribute("t", fc, "Timestamp")
    return ObjectType(data_class, (*values, *stamps, *attributes[len(values) :], _DESCRIPTION))


def _wye(*phases: str) -> ObjectType:
    return ObjectType("WYE", (*(Attribute(phase, "", "Object", "Phasor") for phase in phases), _DESCRIPTION))


OBJECT_TYPES = {
    "Trip": _stamped("ACT", _GENERAL, *(Attribute(f"phs{phase}", "ST", "BOOLEAN") for phase in "ABC")),
    "Operate": _stamped("ACT", _GENERAL),
    "Start": _stamped("ACD", _GENERAL, Attribute("dirGeneral", "ST", "Enum", "FaultDirectionKind")),
    "Mode": _stamped("ENC", _MODE, _STATUS_ONLY),
    "Behaviour": _stamped("ENS", _MODE._replace(dupd=True)),
    "Health": _stamped("ENS", Attribute("stVal", "ST", "Enum", "HealthKind", dupd=True)),
    "Indication": _stamped("SPS", Attribute("stVal", "ST", "BOOLEAN")),
    "Switch": _stamped("SPC", Attribute("stVal", "ST", "BOOLEAN"), _STATUS_ONLY),
    "Count": _stamped("INS", Attribute("stVal", "ST", "INT32", dupd=True)),
    "Text": _stamped("VSS", Attribute("stVal", "ST", "VisString255")),
    "Value": _stamped("MV", Attribute("mag", "MX", "Struct", "AnalogueValue", dupd=True), _UNITS),
    "Phasor": _stamped("CMV", Attribute("cVal", "MX", "Struct", "Vector", dupd=True), _UNITS),
    "OnePhase": _wye("phsA"),
    "OnePhaseAndNeutral": _wye("phsA", "neut"),
    "Phases": _wye("phsA", "phsB", "phsC"),
    "PhasesAndNeutral": _wye("phsA", "phsB", "phsC", "neut"),
    "Reference": ObjectType("ORG", (Attribute("setSrcRef", "SP", "ObjRef"), _DESCRIPTION)),
    "PhysicalNameplate": ObjectType("DPL", (_VENDOR, _SOFTWARE)),
    "Nameplate": ObjectType(
        "LPL",
        (
            _VENDOR,
            _SOFTWARE,
            _DESCRIPTION,
            Attribute("configRev", "DC", "VisString255"),
            Attribute("ldNs", "EX", "VisString255", value="IEC 61850-7-4:2007B"),
        ),
    ),
}
