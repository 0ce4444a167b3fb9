"""The SV streams that an SCL file describes."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import count, groupby
from pathlib import Path
from xml.etree.ElementTree import Element

from relay87_protocols.errors import InputError
from relay87_protocols.scl.document import read_document
from relay87_protocols.scl.values import Templates

MAX_STREAMS = 10_000
MAX_MEMBERS = 1000
MAX_ALL_MEMBERS = 200_000  # of all streams together
USUAL_SCALES = {"A": 0.001, "V": 0.01}  # 9-2LE and IEC 61869-9

_UNITS = {"TCTR": "A", "TVTR": "V"}
_MULTIPLIERS = {"m": 1e-3, "k": 1e3, "M": 1e6}
_PHASES = ("AB", "BC", "CA", "A", "B", "C", "N")
_PHASE_PREFIX = re.compile(rf"[IU](?:\d\d|nn)?({'|'.join(_PHASES)})")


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
    has_qualities: bool  # whether each value is followed by its quality, and by nothing else

    @property
    def channel_names(self) -> list[str]:
        """IA, IB and so on; a name that comes again is IA2, then IA3."""
        stems = [
            {"A": "I", "V": "V"}[each.unit] + each.phase if each.unit and each.phase else f"ch{place}"
            for place, each in enumerate(self.channels, 1)
        ]
        numbers = {stem: count(1) for stem in stems}
        return [stem if (number := next(numbers[stem])) == 1 else f"{stem}{number}" for stem in stems]


def read_streams(path: Path, warn: Callable[[str], None]) -> list[SclStream]:
    root = read_document(path)
    templates = Templates(root)
    addresses: dict[tuple[str | None, ...], Element] = {}
    for point in root.iterfind("Communication/SubNetwork/ConnectedAP"):
        for smv in point.iterfind("SMV"):
            addresses.setdefault((point.get("iedName"), smv.get("ldInst"), smv.get("cbName")), smv)
    phases = _wired_phases(root)
    ieds = [_Ied(element, templates, phases, warn) for element in root.iterfind("IED")]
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
    return streams


def _wired_phases(root: Element) -> dict[tuple[str | None, ...], str]:
    """The phase that the single-line diagram gives a node, by IED, logical device and node name."""
    return {
        (node.get("iedName"), *_node_key(Element("LDevice"), node)): phase
        for part in root.iter("SubEquipment")
        if (phase := part.get("phase", "")) in _PHASES
        for node in part.iterfind("LNode")
    }


class _Ied:
    """Names resolve within one IED only: another may use the same for something else."""

    def __init__(
        self,
        element: Element,
        templates: Templates,
        phases: dict[tuple[str | None, ...], str],
        warn: Callable[[str], None],
    ) -> None:
        self.name = element.get("name", "")
        self._templates, self._phases, self._warn = templates, phases, warn
        self._devices = element.findall("AccessPoint/Server/LDevice")
        self._nodes = {
            (device.get("inst"), node.get("prefix", "") + node.get("lnClass", "") + node.get("inst", "")): node
            for device in self._devices
            for node in device.iterfind("LN")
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
        values = [each for each in members if each.get("daName", "") not in ("q", "t")]
        nodes = [self._nodes.get(_node_key(device, member)) for member in values]
        channels = [self._channel(device, member, node) for member, node in zip(values, nodes, strict=True)]
        frequency_hz = next(
            filter(None, (self._templates.number(node, "HzRtg", "setMag", "f") for node in nodes)), None
        )
        rate, mode = _integer(control.get("smpRate"), "smpRate"), control.get("smpMod", "SmpPerPeriod")
        per_second = {"SmpPerSec": 1, "SmpPerPeriod": frequency_hz}.get(mode)
        parameters = {each.get("type"): (each.text or "").strip() for each in address.iterfind("Address/P")}
        return SclStream(
            sv_id=sv_id,
            ied=self.name,
            control_block=f"{device.get('inst')}/{control.get('name')}",
            mac=_mac(parameters.get("MAC-Address")),
            appid=_integer(parameters.get("APPID"), "APPID", 16),
            vlan=_integer(parameters.get("VLAN-ID"), "VLAN-ID", 16),
            conf_rev=_integer(control.get("confRev"), "confRev"),
            rate_hz=rate * per_second if rate and per_second else None,
            samples_per_cycle=rate if mode == "SmpPerPeriod" else None,
            frequency_hz=frequency_hz,
            asdus_per_frame=_integer(control.get("nofASDU"), "nofASDU"),
            channels=_with_phases(channels),
            has_qualities=re.fullmatch("(w|vq)*", "".join(map(_member_kind, members))) is not None,
        )

    def members(self, device: Element, control: Element) -> list[Element]:
        return self._datasets.get((device, control.get("datSet")), [])

    def _channel(self, device: Element, member: Element, node: Element | None) -> SclChannel:
        device_name, node_name = _node_key(device, member)
        data_object, unit = member.get("doName", ""), _UNITS.get(member.get("lnClass", ""), "")
        multiplier = _MULTIPLIERS.get(self._templates.text(node, data_object, "units", "multiplier") or "", 1)
        scale = self._templates.number(node, data_object, "sVC", "scaleFactor")
        phase = _PHASE_PREFIX.fullmatch(member.get("prefix", ""))
        return SclChannel(
            reference=f"{device_name}/{node_name}.{data_object}",
            unit=unit,
            phase=self._phases.get((self.name, device_name, node_name), phase[1] if phase else ""),
            scale=scale * multiplier if scale else USUAL_SCALES.get(unit, 1),
            offset=(self._templates.number(node, data_object, "sVC", "offset") or 0) * multiplier,
        )


def _node_key(device: Element, member: Element) -> tuple[str | None, str]:
    node_name = member.get("prefix", "") + member.get("lnClass", "") + member.get("lnInst", "")
    return member.get("ldInst") or device.get("inst"), node_name


def _member_kind(member: Element) -> str:
    """A letter for a whole object, a quality, a timestamp or a value."""
    return {"": "w", "q": "q", "t": "t"}.get(member.get("daName", ""), "v")


def _with_phases(channels: list[SclChannel]) -> tuple[SclChannel, ...]:
    """Custom fills in what the file does not say: within each run of one unit, else among all of that unit."""
    phased = list(channels)
    runs = [list(run) for _, run in groupby(range(len(channels)), lambda place: channels[place].unit)]
    by_unit = [[place for place, each in enumerate(channels) if each.unit == unit] for unit in USUAL_SCALES]
    for places in (*runs, *by_unit):
        ordered = sorted(places, key=lambda place: _node_order(channels[place]))
        for place, phase in zip(ordered, _customary_phases([phased[place] for place in ordered]), strict=False):
            if not phased[place].phase:
                phased[place] = replace(phased[place], phase=phase, phase_assumed=True)
    return tuple(phased)


def _customary_phases(channels: list[SclChannel]) -> str:
    """A, B, C and perhaps N, over and over; nothing if that contradicts a stated phase."""
    for cycle in ("ABCN", "ABC"):
        phases = cycle * (len(channels) // len(cycle))
        if len(phases) == len(channels) and all(
            each.unit and each.phase in ("", phase) for each, phase in zip(channels, phases, strict=True)
        ):
            return phases
    return ""


def _node_order(channel: SclChannel) -> tuple[str, int]:
    node = channel.reference.rpartition(".")[0]
    stem = node.rstrip("0123456789")
    return stem, int(node[len(stem) :][:12] or 0)


def _integer(text: str | None, what: str, base: int = 10) -> int | None:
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
