"""Decoding GOOSE frames in plain Python, for tools and tests."""

import functools
import struct
from dataclasses import dataclass

from relay87_protocols.ber import elements
from relay87_protocols.goose.data import UtcTime, Value, decode_values

ETHERTYPE = 0x88B8
_VLAN_TYPES, _HSR_TYPE = (0x8100, 0x88A8), 0x892F
_PDU_TAG = 0x61
_REQUIRED = {
    0x80: "gocbRef",
    0x81: "timeAllowedToLive",
    0x82: "datSet",
    0x84: "t",
    0x85: "stNum",
    0x86: "sqNum",
    0x88: "confRev",
    0x8A: "numDatSetEntries",
    0xAB: "allData",
}


@dataclass(frozen=True)
class GooseMessage:
    destination_mac: str
    source_mac: str
    vlan: int | None  # None without a tag, as is the priority
    priority: int | None
    appid: int
    simulated: bool  # the bit in Reserved1, which should agree with `simulation`
    gocb_ref: str
    time_allowed_to_live_ms: int
    dat_set: str
    go_id: str | None
    t: UtcTime
    st_num: int
    sq_num: int
    simulation: bool
    conf_rev: int
    nds_com: bool
    all_data: list[Value]


def decode_goose(frame: bytes) -> GooseMessage | None:
    """None if the Ethernet frame is not GOOSE. Raises ValueError, with the cause, if it is malformed."""
    ethertype, tag_control, payload = _link_layer(frame)
    if ethertype != ETHERTYPE:
        return None
    if len(payload) < 10:
        raise ValueError("the frame ends within its header")
    appid, length, reserved1 = struct.unpack_from(">HHH", payload)
    if length < 10:
        raise ValueError(f"a Length of {length} leaves no room for a PDU")
    fields = _pdu_fields(payload[8:length])  # some publishers overstate Length; the PDU's own must fit
    all_data = list(_members(bytes(fields[0xAB])))
    if len(all_data) != (entries := _unsigned(fields, 0x8A)):
        raise ValueError(f"numDatSetEntries is {entries}, but allData has {len(all_data)}")
    return GooseMessage(
        destination_mac=frame[:6].hex(":").upper(),
        source_mac=frame[6:12].hex(":").upper(),
        vlan=None if tag_control is None else tag_control & 0xFFF,
        priority=None if tag_control is None else tag_control >> 13,
        appid=appid,
        simulated=bool(reserved1 & 0x8000),
        gocb_ref=fields[0x80].decode(errors="replace"),
        time_allowed_to_live_ms=_unsigned(fields, 0x81),
        dat_set=fields[0x82].decode(errors="replace"),
        go_id=fields[0x83].decode(errors="replace") if 0x83 in fields else None,
        t=UtcTime.decode(fields[0x84]),
        st_num=_unsigned(fields, 0x85),
        sq_num=_unsigned(fields, 0x86),
        simulation=any(fields.get(0x87, b"")),
        conf_rev=_unsigned(fields, 0x88),
        nds_com=any(fields.get(0x89, b"")),
        all_data=all_data,
    )


@functools.lru_cache(maxsize=64)
def _members(octets: bytes) -> tuple[Value, ...]:
    """Most frames repeat an earlier one's."""
    return tuple(decode_values(octets))


def _link_layer(frame: bytes) -> tuple[int, int | None, bytes]:
    """The EtherType behind any VLAN and HSR tags, the first VLAN tag's control word, and the payload."""
    offset, tag_control = 12, None
    while (ethertype := int.from_bytes(frame[offset : offset + 2])) in (*_VLAN_TYPES, _HSR_TYPE):
        if ethertype != _HSR_TYPE and tag_control is None:
            tag_control = int.from_bytes(frame[offset + 2 : offset + 4])
        offset += 6 if ethertype == _HSR_TYPE else 4
    return ethertype, tag_control, frame[offset + 2 :]


def _pdu_fields(data: bytes) -> dict[int, bytes]:
    tag, pdu = next(elements(data))
    if tag != _PDU_TAG:
        raise ValueError(f"the PDU has tag 0x{tag:02X}, not 0x{_PDU_TAG:02X}")
    fields = dict(elements(pdu))
    if absent := [name for tag, name in _REQUIRED.items() if tag not in fields]:
        raise ValueError(f"the PDU lacks {', '.join(absent)}")
    return fields


def _unsigned(fields: dict[int, bytes], tag: int) -> int:
    """Padded or not, and with or without the leading zero that BER asks for."""
    if not fields[tag] or (value := int.from_bytes(fields[tag])) >= 2**32:
        raise ValueError(f"{_REQUIRED[tag]} is not a 32-bit number")
    return value
