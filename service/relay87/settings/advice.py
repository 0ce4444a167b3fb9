"""Settings that are valid but probably not meant."""

from collections.abc import Iterator

from relay87.settings.consistency import Problem
from relay87.settings.earth_fault_zones import star_point_zones
from relay87.settings.fields import mac_octets
from relay87.settings.input_checks import input_doubts
from relay87.settings.model import Settings
from relay87.settings.plant import plant_doubts

_SV_ADDRESSES = bytes.fromhex("010CCD040000"), bytes.fromhex("010CCD0401FF")
_GOOSE_ADDRESSES = bytes.fromhex("010CCD010000"), bytes.fromhex("010CCD0101FF")


def doubts(settings: Settings) -> Iterator[Problem]:
    if settings.bus.sync == "ignore":
        yield ("bus", "sync"), "ignores the merging units' clocks, which is safe only with a single source"
    appids = [settings.goose_of(transformer).appid for transformer in settings.transformer]
    for number, transformer in enumerate(settings.transformer):
        place = ("transformer", number)
        if appids[number] in appids[:number]:
            yield (*place, "goose", "appid"), "is also another transformer's; some subscribers refuse that"
        if _outside(transformer.goose.mac, _GOOSE_ADDRESSES):
            yield (*place, "goose", "mac"), "is outside the usual range for GOOSE"
        yield from (
            ((*place, *path), cause) for path, cause in (*input_doubts(transformer), *plant_doubts(transformer))
        )
        for each in transformer.analog_inputs:
            if _outside(each.sv_mac, _SV_ADDRESSES):
                yield (*place, *each.key_path, "sv_mac"), "is outside the usual range for sampled values"
            if each.sv_neutral_reversed and not each.sv_neutral:
                yield (*place, *each.key_path, "sv_neutral_reversed"), "is not used without sv_neutral = true"
            for key in ("sv_voltages", "sv_neutral", "record_voltages", "record_neutral"):
                if "ct" in each.key_path and getattr(each, key):
                    yield (*place, *each.key_path, key), "is not used: protection takes that from the winding"
        for index, (winding, connection) in enumerate(
            zip(transformer.winding, transformer.connections, strict=False)
        ):
            if index >= len(transformer.measured_windings) and winding.buried is None:
                yield (
                    (*place, "winding", index),
                    "has no source, so it is taken as buried; confirm with buried = true",
                )
            if winding.earth_fault and not any(index in zone for zone in star_point_zones(transformer).values()):
                yield (*place, "winding", index, "earth_fault"), "is not used without sv_neutral or record_neutral"
            is_earthed = connection.has_neutral or winding.earth_fault or winding.neutral_resistance_ohm
            if winding.has_neutral_ct and not is_earthed:
                yield (*place, "winding", index), "has a neutral CT, but the vector group gives it no star point"


def _outside(mac: str | None, usual: tuple[bytes, bytes]) -> bool:
    return mac is not None and not usual[0] <= mac_octets(mac) <= usual[1]
