"""Our own IEDs in a station's file: the addresses and bindings that a system configurator has given them."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element

from relay87_protocols.errors import InputError
from relay87_protocols.scl.document import read_document
from relay87_protocols.scl.goose import device_names, node_name
from relay87_protocols.scl.model import MANUFACTURER, Entry
from relay87_protocols.scl.streams import Address, address_parameters, read_address, whole_number

_MS_PER_UNIT = {"m": 1.0, "": 1e3}  # by a time's multiplier


@dataclass(frozen=True)
class Binding:
    """An ExtRef that names its source."""

    address: str  # intAddr
    ied: str
    service: str  # this and the next are empty where the file leaves them open
    control_block: str  # such as MU01/MSVCB01
    gocb_ref: str
    data_object: str  # such as MU01/TCTR1.AmpSv
    attribute: str
    reference: str  # with the logical device's whole name, and the attribute


@dataclass(frozen=True)
class ConfiguredGoose:
    name: str
    dataset: str
    go_id: str | None
    conf_rev: int | None
    address: Address
    priority: int | None
    min_time_ms: float | None
    max_time_ms: float | None


@dataclass(frozen=True)
class ConfiguredDevice:
    inst: str
    name: str
    description: str
    datasets: dict[str, tuple[Entry, ...]]
    goose_blocks: tuple[ConfiguredGoose, ...]
    report_blocks: dict[str, str]  # each with its dataset
    bindings: tuple[Binding, ...]


@dataclass(frozen=True)
class ConfiguredIed:
    name: str
    parameters: dict[str, str]  # of its own address, such as IP
    devices: tuple[ConfiguredDevice, ...]


@dataclass(frozen=True)
class Station:
    own_ieds: tuple[ConfiguredIed, ...]
    addresses: tuple[tuple[str, Address], ...]  # of every GOOSE and SV, each with its IED


def read_station(path: Path) -> Station:
    root = read_document(path)
    points = root.findall("Communication/SubNetwork/ConnectedAP")
    names = {each.get("name", ""): device_names(each) for each in root.iterfind("IED")}
    own_ieds = []
    for ied in root.iterfind(f"IED[@manufacturer='{MANUFACTURER}']"):
        try:
            own_ieds.append(_ied(ied, [each for each in points if each.get("iedName") == ied.get("name")], names))
        except ValueError as error:
            raise InputError(f"{path}: IED {ied.get('name')!r:.80}: {error}") from None
    return Station(tuple(own_ieds), tuple(_addresses(points)))


def _addresses(points: list[Element]) -> Iterator[tuple[str, Address]]:
    for point in points:
        for block in (*point.iterfind("GSE"), *point.iterfind("SMV")):
            try:
                yield point.get("iedName", ""), read_address(block)
            except ValueError:  # whoever reads that block says so
                continue


def _ied(ied: Element, points: list[Element], names: dict[str, dict[str, str]]) -> ConfiguredIed:
    name, devices = ied.get("name", ""), []
    addresses = {(gse.get("ldInst"), gse.get("cbName")): gse for point in points for gse in point.iterfind("GSE")}
    for device in ied.iterfind("AccessPoint/Server/LDevice"):
        inst = device.get("inst", "")
        datasets = {
            each.get("name", ""): tuple(_entry(member, inst) for member in each.iterfind("FCDA"))
            for each in device.iter("DataSet")
        }
        blocks = tuple(
            _goose(each, addresses.get((inst, each.get("name")), Element("GSE")))
            for each in device.iter("GSEControl")
        )
        reports = {each.get("name", ""): each.get("datSet", "") for each in device.iter("ReportControl")}
        bindings = tuple(_binding(each, names) for each in device.iter("ExtRef") if each.get("iedName"))
        devices.append(
            ConfiguredDevice(inst, names[name][inst], device.get("desc", ""), datasets, blocks, reports, bindings)
        )
    with_ip = (each for each in map(address_parameters, points) if each.get("IP"))
    return ConfiguredIed(name, next(with_ip, {}), tuple(devices))


def _entry(member: Element, inst: str) -> Entry:
    elsewhere = "" if member.get("ldInst", inst) == inst else f"{member.get('ldInst')}/"
    return Entry(elsewhere + node_name(member), *(member.get(key, "") for key in ("doName", "fc", "daName")))


def _goose(control: Element, gse: Element) -> ConfiguredGoose:
    return ConfiguredGoose(
        name=control.get("name", ""),
        dataset=control.get("datSet", ""),
        go_id=control.get("appID") or None,
        conf_rev=whole_number(control.get("confRev"), "confRev"),
        address=read_address(gse),
        priority=whole_number(address_parameters(gse).get("VLAN-PRIORITY"), "VLAN-PRIORITY"),
        min_time_ms=_time_ms(gse.find("MinTime")),
        max_time_ms=_time_ms(gse.find("MaxTime")),
    )


def _time_ms(element: Element | None) -> float | None:
    if element is None or not (text := (element.text or "").strip()):
        return None
    try:
        return float(text) * _MS_PER_UNIT[element.get("multiplier", "m")]
    except (ValueError, KeyError):
        raise ValueError(f"{element.tag} must be a number of milliseconds, not {text!r:.40}") from None


def _binding(ext_ref: Element, names: dict[str, dict[str, str]]) -> Binding:
    ied, inst, attribute = (ext_ref.get(key, "") for key in ("iedName", "ldInst", "daName"))
    block, block_inst = ext_ref.get("srcCBName", ""), ext_ref.get("srcLDInst") or inst
    device, block_device = (names.get(ied, {}).get(each, ied + each) for each in (inst, block_inst))
    in_device = f"{node_name(ext_ref)}.{ext_ref.get('doName', '')}"
    return Binding(
        address=ext_ref.get("intAddr", ""),
        ied=ied,
        service=ext_ref.get("serviceType", ""),
        control_block=block and f"{block_inst}/{block}",
        gocb_ref=block and f"{block_device}/LLN0$GO${block}",
        data_object=f"{inst}/{in_device}",
        attribute=attribute,
        reference=f"{device}/{in_device}.{attribute}".rstrip("."),
    )
