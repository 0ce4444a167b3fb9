"""Writing the SCL description (edition 2.1, schema 2007B4) of an IED."""

import re
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from relay87_protocols.scl.model import (
    MANUFACTURER,
    DataObject,
    Device,
    Entry,
    GooseBlock,
    Ied,
    ReportBlock,
    Server,
    node_parts,
)
from relay87_protocols.scl.templates import Templates

TEMPLATE_NAME = "TEMPLATE"  # of the IED in an ICD
_ACCESS_POINT = "P1"
_ROOT = {
    "xmlns": "http://www.iec.ch/61850/2003/SCL",
    "xmlns:xsi": "http://www.w3.org/2001/XMLSchema-instance",
    "version": "2007",
    "revision": "B",
    "release": "4",
}
_SELECTORS = {"OSI-PSEL": "00000001", "OSI-SSEL": "0001", "OSI-TSEL": "0001"}


def icd_document(ied: Ied) -> bytes:
    root = Element("SCL", _ROOT)
    SubElement(root, "Header", id=ied.name, version=ied.version, toolID="relay87")
    network = SubElement(SubElement(root, "Communication"), "SubNetwork", name="ProcessBus", type="8-MMS")
    point = SubElement(network, "ConnectedAP", iedName=ied.name, apName=_ACCESS_POINT)
    if ied.server:
        _add_server_address(point, ied.server)
    element = SubElement(root, "IED", name=ied.name, type="relay87", manufacturer=MANUFACTURER)
    element.set("configVersion", ied.version)
    element.attrib.update(originalSclVersion="2007", originalSclRevision="B", originalSclRelease="4")
    _add_services(element, ied)
    server = SubElement(SubElement(element, "AccessPoint", name=_ACCESS_POINT), "Server")
    SubElement(server, "Authentication")
    templates = Templates()
    for device in ied.devices:
        for block in device.goose_blocks:
            _add_goose_address(point, device, block)
        _add_device(server, ied, device, templates)
    templates.add_to(root)
    indent(root)
    return b'<?xml version="1.0" encoding="UTF-8"?>\n' + tostring(root, "unicode").encode() + b"\n"


def _add_services(element: Element, ied: Ied) -> None:
    services = SubElement(element, "Services", nameLength="64")
    if ied.server:
        SubElement(services, "DynAssociation", max=str(ied.server.max_clients))
        reading = "GetDirectory GetDataObjectDefinition DataObjectDirectory GetDataSetValue DataSetDirectory"
        for service in (*reading.split(), "ReadWrite", "GetCBValues", "FileHandling"):
            SubElement(services, service)
        count = sum(block.instances for device in ied.devices for block in device.report_blocks)
        SubElement(services, "ConfReportControl", max=str(count), bufMode="both")
        changeable = dict.fromkeys(("datSet", "rptID", "optFields", "bufTime", "trgOps", "intgPd"), "Dyn")
        SubElement(services, "ReportSettings", changeable, cbName="Fix", resvTms="true", owner="true")
    sizes = [len(entries) for device in ied.devices for entries in device.datasets.values()]
    SubElement(services, "ConfDataSet", max=str(len(sizes)), maxAttributes=str(max(sizes)), modify="false")
    SubElement(services, "ConfLdName")
    SubElement(services, "GSESettings", cbName="Conf", datSet="Fix", appID="Conf")
    SubElement(services, "GOOSE", max=str(sum(len(device.goose_blocks) for device in ied.devices)))
    SubElement(services, "ClientServices", goose="true", sv="true", supportsLdName="true")


def _add_parameters(parent: Element, parameters: dict[str, str]) -> None:
    address = SubElement(parent, "Address")
    for kind, text in parameters.items():
        SubElement(address, "P", {"type": kind, "xsi:type": f"tP_{kind}"}).text = text


def _add_server_address(point: Element, server: Server) -> None:
    """A server that listens on every address leaves the choice to the station's tool."""
    has_one = re.fullmatch(r"[1-9][\d.]+", server.host)
    address = {"IP": server.host, "IP-SUBNET": server.subnet_mask} if has_one else {}
    _add_parameters(point, address | _SELECTORS | {"MMS-Port": str(server.port)})


def _add_goose_address(point: Element, device: Device, block: GooseBlock) -> None:
    gse = SubElement(point, "GSE", ldInst=device.inst, cbName=block.name)
    address = {"MAC-Address": block.mac.replace(":", "-"), "APPID": f"{block.appid:04X}"}
    _add_parameters(gse, address | {"VLAN-ID": f"{block.vlan:03X}", "VLAN-PRIORITY": str(block.priority)})
    for tag, time_ms in (("MinTime", block.min_time_ms), ("MaxTime", block.max_time_ms)):
        SubElement(gse, tag, unit="s", multiplier="m").text = f"{time_ms:g}"


def _add_device(server: Element, ied: Ied, device: Device, templates: Templates) -> None:
    parent = SubElement(server, "LDevice", inst=device.inst, desc=device.description)
    if device.name != ied.name + device.inst:
        parent.set("ldName", device.name)
    for node in device.nodes:
        prefix, ln_class, inst = node_parts(node.name)
        element = SubElement(parent, "LN" if inst else "LN0", lnClass=ln_class, inst=inst)
        element.attrib.update(_stated(lnType=templates.type_of(node), prefix=prefix, desc=node.description))
        if not inst:
            _add_datasets(element, device)
            for report_block in device.report_blocks:
                _add_report_block(element, report_block)
        for data_object in node.objects:
            _add_constants(element, data_object)
        if not inst:
            _add_inputs(element, device)
            for block in device.goose_blocks:
                control = SubElement(element, "GSEControl", name=block.name, datSet=block.dataset, type="GOOSE")
                control.attrib.update(appID=block.go_id, confRev=str(block.conf_rev))


def _add_datasets(element: Element, device: Device) -> None:
    for name, entries in device.datasets.items():
        dataset = SubElement(element, "DataSet", name=name)
        for entry in entries:
            SubElement(dataset, "FCDA", _member(device, entry))


def _member(device: Device, entry: Entry) -> dict[str, str]:
    prefix, ln_class, inst = node_parts(entry.node)
    node = _stated(ldInst=device.inst, prefix=prefix, lnClass=ln_class, lnInst=inst)
    return node | _stated(doName=entry.data_object, daName=entry.attribute, fc=entry.fc)


def _add_report_block(element: Element, block: ReportBlock) -> None:
    control = SubElement(element, "ReportControl", name=block.name, datSet=block.dataset)
    control.attrib.update(confRev=str(block.conf_rev), buffered=str(block.buffered).lower(), bufTime="0")
    SubElement(control, "TrgOps", dchg="true", qchg="true", gi="true")
    fields = ["seqNum", "timeStamp", "dataSet", "reasonCode", "configRef"] + ["entryID"] * block.buffered
    SubElement(control, "OptFields", dict.fromkeys(fields, "true"), bufOvfl=str(block.buffered).lower())
    SubElement(control, "RptEnabled", max=str(block.instances))


def _add_constants(element: Element, data_object: DataObject) -> None:
    """Engineering tools show the description beside each signal."""
    if not data_object.constants:
        return
    instance = SubElement(element, "DOI", _stated(name=data_object.name, desc=data_object.description))
    for path, value in data_object.constants.items():
        *parents, name = path.split(".")
        place = instance
        for parent in parents:
            known = place.find(f"SDI[@name='{parent}']")
            place = SubElement(place, "SDI", name=parent) if known is None else known
        SubElement(SubElement(place, "DAI", name=name), "Val").text = value


def _add_inputs(element: Element, device: Device) -> None:
    if device.inputs:
        inputs = SubElement(element, "Inputs")
        for each in device.inputs:
            fitting = {"pServT": each.service, "pLN": each.node_class, "pDO": each.data_object}
            for part in each.attributes:
                SubElement(
                    inputs, "ExtRef", fitting, pDA=part, intAddr=each.address_of(part), desc=each.description
                )


def _stated(**attributes: str) -> dict[str, str]:
    return {key: value for key, value in attributes.items() if value}
