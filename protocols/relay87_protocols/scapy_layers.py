"""scapy layers for SV and GOOSE, for test scripts. Importing this module binds them to Ethernet and 802.1Q.

    frame = Ether() / Dot1Q(prio=4) / SV(asdus=[ASDU(sv_id="MU01", smp_cnt=7, samples=[(1000, 0)] * 8)])
    frame = Ether() / GOOSE(gocb_ref="IED/LLN0$GO$gcb", st_num=2, all_data=[True, BitString("0" * 13)])

A field that is None is not sent. Lengths and counts are worked out at each build unless they are set, and
dissection leaves them unset, so a frame can be read, changed and sent. It is sent in the usual encoding, which may
differ from the publisher's in the width of integers and lengths.
"""

import struct
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

from scapy.fields import Field, PacketListField, ShortField, XShortField
from scapy.layers.l2 import CookedLinux, CookedLinuxV2, Dot1AD, Dot1Q, Ether
from scapy.packet import Packet, bind_layers

from relay87_protocols.ber import element, elements, integer_octets
from relay87_protocols.goose.data import BitString, Unsigned, UtcTime, decode_values, encode_values

__all__ = ["ASDU", "GOOSE", "SV", "BitString", "Unsigned", "UtcTime"]

_HEADER = struct.Struct(">HHHH")
_SAMPLE = struct.Struct(">iI")


class _Codec(NamedTuple):
    encode: Callable[[Any], bytes]
    decode: Callable[[bytes], Any]


def _fixed(octets: int) -> _Codec:
    return _Codec(lambda value: value.to_bytes(octets), int.from_bytes)


def _encode_text(text: str | bytes) -> bytes:
    return text.encode("latin-1") if isinstance(text, str) else text


def _encode_samples(samples: list[tuple[int, int]] | bytes) -> bytes:
    return samples if isinstance(samples, bytes) else b"".join(_SAMPLE.pack(*sample) for sample in samples)


def _decode_samples(data: bytes) -> list[tuple[int, int]] | bytes:
    return data if len(data) % _SAMPLE.size else list(_SAMPLE.iter_unpack(data))


_TEXT = _Codec(_encode_text, lambda data: data.decode("latin-1"))
_UNSIGNED = _Codec(integer_octets, int.from_bytes)
_BOOLEAN = _Codec(lambda value: bytes([value]), any)
_TIME = _Codec(UtcTime.encode, UtcTime.decode)


class _Tagged(Field[Any, Any]):
    """One BER element."""

    __slots__ = ["codec", "tag"]

    def __init__(self, name: str, default: Any, tag: int, codec: _Codec) -> None:
        super().__init__(name, default)
        self.tag, self.codec = tag, codec


class _TaggedList(_Tagged):
    """A list that is one value. scapy would otherwise make a packet of each entry."""

    islist = 1


def _encode_fields(packet: Packet, **computed: Any) -> bytes:
    content = b""
    for field in packet.fields_desc:
        if isinstance(field, _Tagged):
            value = packet.getfieldval(field.name)
            if (value := computed.get(field.name) if value is None else value) is not None:
                content += element(field.tag, field.codec.encode(value))
    return content


def _decode_fields(packet: Packet, content: dict[int, bytes], *computed: str) -> None:
    for field in packet.fields_desc:
        if isinstance(field, _Tagged) and field.name not in computed:
            packet.fields[field.name] = field.codec.decode(content[field.tag]) if field.tag in content else None
    packet.explicit = 1


def _first(data: bytes, wanted_tag: int) -> bytes:
    tag, value = next(elements(data), (None, b""))
    if tag != wanted_tag:
        raise ValueError(f"expected an element with tag 0x{wanted_tag:02X}")
    return value


class ASDU(Packet):
    """One sample. `samples` holds a (count, quality) pair for each channel, or octets for any other layout."""

    name = "SV ASDU"
    fields_desc = [
        _Tagged("sv_id", "MU01", 0x80, _TEXT),
        _Tagged("dat_set", None, 0x81, _TEXT),
        _Tagged("smp_cnt", 0, 0x82, _fixed(2)),
        _Tagged("conf_rev", 1, 0x83, _fixed(4)),
        _Tagged("refr_tm", None, 0x84, _TIME),
        _Tagged("smp_synch", 2, 0x85, _fixed(1)),
        _Tagged("smp_rate", None, 0x86, _fixed(2)),
        _TaggedList("samples", [(0, 0)] * 8, 0x87, _Codec(_encode_samples, _decode_samples)),
        _Tagged("smp_mod", None, 0x88, _fixed(2)),
        _Tagged("gm_identity", None, 0x89, _fixed(8)),
    ]

    def self_build(self) -> bytes:
        return element(0x30, _encode_fields(self))

    def do_dissect(self, s: bytes) -> bytes:
        _decode_fields(self, dict(elements(_first(s, 0x30))))
        return b""


class _Apdu(Packet):
    """The header that SV and GOOSE share, around one PDU."""

    pdu_tag: ClassVar[int]

    def self_build(self) -> bytes:
        pdu = element(self.pdu_tag, self.encode_pdu())
        length = _HEADER.size + len(pdu) if self.length is None else self.length
        return _HEADER.pack(self.appid, length, self.reserved1, self.reserved2) + pdu

    def do_dissect(self, s: bytes) -> bytes:
        appid, length, reserved1, reserved2 = _HEADER.unpack_from(s)
        self.fields.update(appid=appid, reserved1=reserved1, reserved2=reserved2)
        self.decode_pdu(dict(elements(_first(s[_HEADER.size : length], self.pdu_tag))))
        return s[length:]

    def extract_padding(self, s: bytes) -> tuple[bytes, bytes]:
        return b"", s

    def encode_pdu(self) -> bytes:
        raise NotImplementedError

    def decode_pdu(self, content: dict[int, bytes]) -> None:
        raise NotImplementedError


def _header(appid: int) -> list[Any]:
    return [
        XShortField("appid", appid),
        ShortField("length", None),
        *(XShortField(f"reserved{n}", 0) for n in (1, 2)),
    ]


class SV(_Apdu):
    """Sampled values. 0x8000 in `reserved1` marks a simulated frame."""

    name = "SV"
    pdu_tag = 0x60
    fields_desc = [*_header(0x4000), _Tagged("no_asdu", None, 0x80, _UNSIGNED), PacketListField("asdus", [], ASDU)]

    def encode_pdu(self) -> bytes:
        return _encode_fields(self, no_asdu=len(self.asdus)) + element(0xA2, b"".join(map(bytes, self.asdus)))

    def decode_pdu(self, content: dict[int, bytes]) -> None:
        self.asdus = [ASDU(element(tag, value)) for tag, value in elements(content[0xA2])]
        self.explicit = 1


class GOOSE(_Apdu):
    """`all_data` holds Python values: a tuple is a structure, and a list an array."""

    name = "GOOSE"
    pdu_tag = 0x61
    fields_desc = [
        *_header(0x0001),
        _Tagged("gocb_ref", "IED/LLN0$GO$gcb", 0x80, _TEXT),
        _Tagged("time_allowed_to_live_ms", 2000, 0x81, _UNSIGNED),
        _Tagged("dat_set", "IED/LLN0$ds", 0x82, _TEXT),
        _Tagged("go_id", "IED", 0x83, _TEXT),
        _Tagged("t", UtcTime(0), 0x84, _TIME),
        _Tagged("st_num", 1, 0x85, _UNSIGNED),
        _Tagged("sq_num", 0, 0x86, _UNSIGNED),
        _Tagged("simulation", False, 0x87, _BOOLEAN),
        _Tagged("conf_rev", 1, 0x88, _UNSIGNED),
        _Tagged("nds_com", False, 0x89, _BOOLEAN),
        _Tagged("num_dat_set_entries", None, 0x8A, _UNSIGNED),
        _TaggedList("all_data", [], 0xAB, _Codec(encode_values, decode_values)),
    ]

    def encode_pdu(self) -> bytes:
        return _encode_fields(self, num_dat_set_entries=len(self.all_data or ()))

    def decode_pdu(self, content: dict[int, bytes]) -> None:
        _decode_fields(self, content, "num_dat_set_entries")


for _layer, _ethertype in ((SV, 0x88BA), (GOOSE, 0x88B8)):
    for _link in (Ether, Dot1Q, Dot1AD):
        bind_layers(_link, _layer, type=_ethertype)
    for _cooked in (CookedLinux, CookedLinuxV2):
        bind_layers(_cooked, _layer, proto=_ethertype)
