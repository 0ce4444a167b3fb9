"""The SV streams that an SCL file describes."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

from relay87_protocols.errors import InputError
from relay87_protocols.scl.dataset import Member, UnsureLayout, Value, lay_out
from relay87_protocols.scl.document import read_document
from relay87_protocols.scl.phases import PHASES, Sensor, assign_phases, stated_phase
from relay87_protocols.scl.values import Templates

MAX_STREAMS = 10_000
MAX_MEMBERS = 1000
MAX_ALL_MEMBERS = 200_000  # of all streams together
USUAL_SCALES = {"A": 0.001, "V": 0.01}  # 9-2LE and IEC 61869-9

_UNITS = {"TCTR": "A", "TVTR": "V"}
_MULTIPLIERS = {"µ": 1e-6, "μ": 1e-6, "m": 1e-3, "c": 1e-2, "d": 0.1, "k": 1e3, "M": 1e6} | dict.fromkeys(
    ("", "0", "none", "None"), 1.0
)
_FEWEST_PER_SECOND = 1000  # no merging unit takes this many samples a cycle


class Address(NamedTuple):
    mac: str | None
    appid: int | None
    vlan: int | None


@dataclass(frozen=True)
class SclChannel:
    reference: str  # such as MU01/I01ATCTR1.AmpSv
    unit: str  # A, V, or empty for anything else
    phase: str  # A, B, C, N, a pair, or empty if unknown
    scale: float  # primary units per count
    offset: float = 0.0
    phase_assumed: bool = False  # the file does not state it


@dataclass(frozen=True)
class SclStream:
    sv_id: str
    ied: str
    control_block: str
    mac: str | None
    appid: int | None
    vlan: int | None
    conf_rev: int | None
    rate_hz: float | None  # None if it is given per cycle and no frequency is
    samples_per_cycle: int | None
    frequency_hz: float | None
    asdus_per_frame: int | None
    channels: tuple[SclChannel, ...]  # in wire order, qualities left out
    has_qualities: bool  # whether each value has its quality
    layout: str | None  # as `sv.layout` writes it
    problem: str = ""  # why there is no layout

    @property
    def channel_names(self) -> list[str]:
        """IA, IB and so on; a name that comes again is IA2, then IA3."""
        stems = [
            {"A": "I", "V": "V"}[each.unit] + each.phase if each.unit and each.phase else f"ch{place}"
            for place, each in enumerate(self.channels, 1)
        ]
        numbers = {stem: count(1) for stem in stems}
        return [stem if (number := next(numbers[stem])) == 1 else f"{stem}{number}" for stem in stems]


def read_streams(path: Path, warn: Callable[[str], None], phase_order: str = "") -> list[SclStream]:
    """`phase_order`, such as ABCN, is repeated over the channels whose phases the file leaves open."""
    root = read_document(path)
    templates = Templates(root)
    addresses: dict[tuple[str | None, ...], Element] = {}
    for point in root.iterfind("Communication/SubNetwork/ConnectedAP"):
        for smv in point.iterfind("SMV"):
            addresses.setdefault((point.get("iedName"), smv.get("ldInst"), smv.get("cbName")), smv)
    phases = _wired_phases(root)
    ieds = [_Ied(element, templates, phases, phase_order, warn) for element in root.iterfind("IED")]
    blocks = [(ied, device, control) for ied in ieds for device, control in ied.controls()]
    if len(blocks) > MAX_STREAMS:
        raise InputError(f"{path}: describes more than {MAX_STREAMS:,} streams")
    if sum(len(ied.members(device, control)) for ied, device, control in blocks) > MAX_ALL_MEMBERS:
        raise InputError(f"{path}: its streams' datasets have more than {MAX_ALL_MEMBERS:,} members")
    streams = []
    for ied, device, control in blocks:
        address = addresses.get((ied.name, device.get("inst"), control.get("name")), Element("SMV"))
        try:
            streams.append(ied.stream(device, control, address))
        except ValueError as error:  # one unfinished unit must not cost the rest of the station
            warn(f"stream {control.get('smvID')!r:.140} of {ied.name!r:.80} is left out: {error}")
    known = {(ied.name, device.get("inst"), control.get("name")) for ied, device, control in blocks}
    without_address = {each[0] for each in known - addresses.keys()}
    described = {ied.name for ied in ieds}
    for name, device_name, block in (key for key in addresses if key not in known):
        if name in described or without_address:  # a CID may list the addresses of IEDs that it leaves out
            warn(
                f"the address of {f'{name}/{device_name}/{block}'!r:.200} matches no control block, and is not used"
            )
    return streams


def _wired_phases(root: Element) -> dict[tuple[str | None, ...], str]:
    """The phase that the single-line diagram gives a node, by IED, logical device and node name."""
    return {
        (node.get("iedName"), *_node_key(Element("LDevice"), node)): phase
        for part in root.iter("SubEquipment")
        if (phase := part.get("phase", "")) in PHASES
        for node in part.iterfind("LNode")
    }


class _Ied:
    """Names resolve within one IED only: another may use the same for something else."""

    def __init__(
        self,
        element: Element,
        templates: Templates,
        phases: dict[tuple[str | None, ...], str],
        phase_order: str,
        warn: Callable[[str], None],
    ) -> None:
        self.name = element.get("name", "")
        self._templates, self._phases, self._phase_order, self._warn = templates, phases, phase_order, warn
        self._devices = element.findall("AccessPoint/Server/LDevice")
        self._nodes = {
            (device.get("inst"), node.get("prefix", "") + node.get("lnClass", "") + node.get("inst", "")): node
            for device in self._devices
            for node in (*device.iterfind("LN0"), *device.iterfind("LN"))
        }
        self._datasets = {
            (device, dataset.get("name")): dataset.findall("FCDA")
            for device in self._devices
            for dataset in device.iterfind("LN0/DataSet")
        }

    def controls(self) -> Iterator[tuple[Element, Element]]:
        for device in self._devices:
            for control in device.iterfind("LN0/SampledValueControl"):
                yield device, control

    def stream(self, device: Element, control: Element, address: Element) -> SclStream:
        sv_id = control.get("smvID", "")
        if len(members := self.members(device, control)) > MAX_MEMBERS:
            raise ValueError(f"its dataset has more than {MAX_MEMBERS} members")
        if not members:
            self._warn(f"stream {sv_id!r:.140} of {self.name!r:.80} has no dataset")
        typed = [self._member(device, each) for each in members]
        try:
            (values, layout), problem = lay_out(typed), ""
        except UnsureLayout as error:
            values, layout, problem = [], None, str(error)
        nodes = [value.member.node for value in values]
        frequency_hz = next(
            filter(None, (self._templates.number(node, "HzRtg", "setMag", "f") for node in nodes)), None
        )
        rate, mode = self._rate(control)
        per_second = {"SmpPerSec": 1, "SmpPerPeriod": frequency_hz}.get(mode)
        mac, appid, vlan = read_address(address)
        return SclStream(
            sv_id=sv_id,
            ied=self.name,
            control_block=f"{device.get('inst')}/{control.get('name')}",
            mac=mac,
            appid=appid,
            vlan=vlan,
            conf_rev=whole_number(control.get("confRev"), "confRev"),
            rate_hz=rate * per_second if rate and per_second else None,
            samples_per_cycle=rate if mode == "SmpPerPeriod" else None,
            frequency_hz=frequency_hz,
            asdus_per_frame=whole_number(control.get("nofASDU"), "nofASDU"),
            channels=self._channels(values),
            has_qualities=all(value.has_quality for value in values),
            layout=layout,
            problem=problem,
        )

    def members(self, device: Element, control: Element) -> list[Element]:
        return self._datasets.get((device, control.get("datSet")), [])

    def _rate(self, control: Element) -> tuple[int | None, str]:
        """smpRate and its unit. Many files count a second's samples and leave smpMod at its default."""
        rate, mode = whole_number(control.get("smpRate"), "smpRate"), control.get("smpMod") or "SmpPerPeriod"
        if rate and rate >= _FEWEST_PER_SECOND and mode == "SmpPerPeriod":
            self._warn(
                f"stream {control.get('smvID')!r:.140}: smpRate {rate} is taken as samples a second, "
                'though without smpMod="SmpPerSec" it would count those of a cycle'
            )
            return rate, "SmpPerSec"
        return rate, mode

    def _member(self, device: Element, element: Element) -> Member:
        key, data_object, attribute = (
            _node_key(device, element),
            element.get("doName", ""),
            element.get("daName", ""),
        )
        node, path = self._nodes.get(key), tuple(f"{data_object}.{attribute}".rstrip(".").split("."))
        declared = self._templates.basic_types(node, path, element.get("fc", "MX"))
        if element.get("ix"):
            declared = [(attribute, "array")]
        unit = _UNITS.get(element.get("lnClass", ""), "")
        return Member(key, node, element.get("prefix", ""), data_object, attribute, unit, declared)

    def _channels(self, values: list[Value]) -> tuple[SclChannel, ...]:
        sensors = []
        for member in (value.member for value in values):
            about = {} if member.node is None else member.node.attrib
            wired = self._phases.get((self.name, *member.node_key), "")
            phase = stated_phase(wired, member.prefix, about.get("desc", "")) if member.unit else ""
            sensors.append(Sensor(member.unit, phase, *member.node_key, about.get("lnType", "")))
        return tuple(
            SclChannel(
                value.member.reference, sensor.unit, phase, *self._scaling(value), bool(phase and not sensor.phase)
            )
            for value, sensor, phase in zip(values, sensors, assign_phases(sensors, self._phase_order), strict=True)
        )

    def _scaling(self, value: Value) -> tuple[float, float]:
        """Scale and offset. A FLOAT32 is the quantity itself: sVC is for integers only."""
        node, path = value.member.node, value.member.data_object.split(".")
        prefix = self._templates.text(node, *path, "units", "multiplier") or ""
        if value.member.unit and prefix not in _MULTIPLIERS:
            raise ValueError(f"{value.member.reference} has the unknown multiplier {prefix!r:.40}")
        multiplier = _MULTIPLIERS.get(prefix, 1.0)
        if value.is_float:
            return multiplier, 0.0
        scale, offset = (self._templates.number(node, *path, "sVC", name) for name in ("scaleFactor", "offset"))
        return scale * multiplier if scale else USUAL_SCALES.get(value.member.unit, 1), (offset or 0) * multiplier


def _node_key(device: Element, member: Element) -> tuple[str | None, str]:
    node_name = member.get("prefix", "") + member.get("lnClass", "") + member.get("lnInst", "")
    return member.get("ldInst") or device.get("inst"), node_name


def address_parameters(element: Element) -> dict[str, str]:
    return {each.get("type", ""): (each.text or "").strip() for each in element.iterfind("Address/P")}


def read_address(element: Element) -> Address:
    """Of an SMV or a GSE. Raises ValueError for a malformed one."""
    parameters = address_parameters(element)
    appid, vlan = (whole_number(parameters.get(name), name, 16) for name in ("APPID", "VLAN-ID"))
    return Address(_mac(parameters.get("MAC-Address")), appid, vlan)


def whole_number(text: str | None, what: str, base: int = 10) -> int | None:
    if not text:
        return None
    try:
        value = int(text, base)
    except ValueError:
        value = -1
    if not 0 <= value < 2**32:
        raise ValueError(f"{what} must be a {'hexadecimal' if base == 16 else 'whole'} number, not {text!r:.40}")
    return value


def _mac(text: str | None) -> str | None:
    if not text:
        return None
    if not re.fullmatch(r"[0-9A-Fa-f]{12}", digits := re.sub(r"[-:. ]", "", text)):
        raise ValueError(f"MAC-Address must be like 01-0C-CD-04-00-01, not {text!r:.40}")
    return bytes.fromhex(digits).hex(":").upper()
