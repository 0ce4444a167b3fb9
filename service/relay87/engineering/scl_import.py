"""Starting settings from the SV streams of an SCL file."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from relay87.engineering.template import Nameplate, Source, settings_text, winding_names
from relay87.engineering.toml_text import toml_value
from relay87.settings.problems import explain, key_name
from relay87.settings.tables.goose import Goose
from relay87.settings.tables.source import CtSet, VtStream
from relay87_protocols.errors import InputError
from relay87_protocols.scl.configured import Station, read_station
from relay87_protocols.scl.streams import USUAL_SCALES, SclStream, read_streams
from relay87_protocols.sv.layout import parse_layout

_LISTED_STREAMS = 200
_GOOSE_PLACES = 0x4000  # as many as there are APPIDs for trips
_SPARE_HEADING = (
    "Also in the file. Choose with --stream or --ct; a stream that is named again gives its next currents."
)


@dataclass(frozen=True)
class ChannelSet:
    """Three phase currents of a stream with what goes with them, or three voltages alone. Places count from 1."""

    stream: SclStream
    number: int  # among the stream's sets, from 0
    currents: tuple[int, ...]
    neutral: int | None
    voltages: tuple[int, ...]


def settings_from_scl(
    path: Path,
    nameplate: Nameplate,
    wanted: Sequence[str],
    interface: str | None,
    warn: Callable[[str], None],
    phase_order: str = "",
    ct_sets: Sequence[tuple[str, str]] = (),
    vts: Sequence[tuple[str, str]] = (),
) -> str:
    """`wanted` names each winding's stream, by svID or by IED. Without it, streams go to windings in file order.

    `ct_sets` pairs a further set's name, such as HV.tie, with its stream, and `vts` a winding with its VTs' stream.
    """
    if (ct_sets or vts) and not wanted:
        raise InputError("--ct and --vt need --stream for each winding")
    if not (streams := read_streams(path, warn, phase_order)):
        raise InputError(f"{path}: describes no SV stream: it has no usable SampledValueControl")
    sets = [each for stream in streams if not _obstacle(stream) for each in _sets(stream)]
    usable = {name for each in sets for name in (each.stream.sv_id, each.stream.ied)}
    voltage_sets = [each for stream in streams if not flaw(stream) for each in _voltage_sets(stream)]
    lending = _chosen(path, voltage_sets, [name for _, name in vts], "voltages")
    wanted_currents = [*wanted, *(name for _, name in ct_sets)]
    for stream in filter(_obstacle, streams):
        if any(each.stream is stream for each in lending):
            continue
        if ({stream.sv_id, stream.ied} - usable) & set(wanted_currents) or not (sets or wanted):
            raise InputError(f"{path}: stream {stream.sv_id!r} cannot be used: {_obstacle(stream)}")
        warn(f"stream {stream.sv_id!r} is left out: {_obstacle(stream)}")
    chosen = (
        _chosen(path, sets, wanted_currents, "currents")
        if wanted
        else _in_file_order(sets, nameplate.winding_count, warn)
    )
    for doubt in dict.fromkeys(doubt for each in (*chosen, *lending) for doubt in doubts(each)):
        warn(doubt)
    if nameplate.frequency_hz is None:
        stated = {stream.frequency_hz for stream in streams} - {None}
        nameplate = replace(nameplate, frequency_hz=next((hz for hz in (50, 60) if stated == {hz}), None))
    count, frequency_hz = len(chosen) - len(ct_sets), nameplate.frequency_hz
    names = winding_names(nameplate.rated_kv, min(nameplate.winding_count or max(2, count), 3))[:count]
    lenders = {_place_of("--vt", name, names): each for (name, _), each in zip(vts, lending, strict=True)}
    if len(lenders) < len(vts):
        raise InputError("--vt: a winding takes its voltages from one stream")
    further: list[list[Source]] = [[] for _ in range(count)]
    for (name, _), each in zip(ct_sets, chosen[count:], strict=True):
        winding, _, own_name = name.partition(".")
        source = _source(path, replace(each, neutral=None, voltages=()), frequency_hz, name=own_name)
        further[_place_of("--ct", winding, names)].append(source)
    sources = [
        replace(
            _source(path, replace(each, voltages=()) if place in lenders else each, frequency_hz),
            ct_sets=further[place],
            vt=_source(path, lenders[place], frequency_hz) if place in lenders else None,
        )
        for place, each in enumerate(chosen[:count])
    ]
    spare = [each for each in sets if each not in chosen][:_LISTED_STREAMS]
    closing = [f"{each.stream.sv_id!r}, currents {toml_value(each.currents)}. {_origin(each)}" for each in spare]
    station = read_station(path)
    for ied in station.own_ieds:
        warn(
            f"the addresses and bindings of the relay {ied.name} are not used; --config applies them to its settings"
        )
    text = settings_text(
        nameplate, sources, interface, [_SPARE_HEADING, *closing] if closing else [], _free_goose_number(station)
    )
    if not nameplate.is_complete:
        warn("the nameplate is not complete: set the keys marked FILL IN, or give --mva, --kv and --vector-group")
    if count < (nameplate.winding_count or 2):
        warn("not every winding has a stream yet: set sv_id on the others")
    return text


def _free_goose_number(station: Station) -> int:
    """The first place whose default addresses, of all three blocks, nobody in the station uses."""
    taken = {value for _, address in station.addresses for value in (address.mac, address.appid)}
    for number in range(1, _GOOSE_PLACES):
        first = Goose().with_defaults("relay87", "T", number)
        blocks = first, first.further_block(2), first.further_block(3)
        if taken.isdisjoint(value for block in blocks for value in (block.mac, block.appid)):
            return number
    raise InputError("the file leaves no GOOSE address free")


def _place_of(option: str, winding: str, names: list[str]) -> int:
    if winding not in names:
        raise InputError(f"{option}: {winding!r} is no winding with a stream; choose from {', '.join(names)}")
    return names.index(winding)


def flaw(stream: SclStream) -> str:
    """Why none of its channels can be used, if so."""
    if not stream.problem and (shifted := [each.reference for each in stream.channels if each.offset]):
        return f"{shifted[0]} has an offset in its sVC, and the relay takes none"
    return stream.problem or ""


def _obstacle(stream: SclStream) -> str:
    """Why no winding can take its currents, if so."""
    if flaw(stream) or _phase_places(stream, "A"):
        return flaw(stream)
    if len(unknown := [each.reference for each in stream.channels if each.unit == "A" and not each.phase]) >= 3:
        return (
            f"the file does not say which phases its {len(unknown)} currents from {unknown[0]} on are; "
            "give their order with --phase-order, such as ABC or ABCN"
        )
    advice = "; --vt takes its voltages" if _phase_places(stream, "V") else ""
    return f"it has no three phase currents that can be told apart{advice}"


def doubts(found: ChannelSet) -> Iterator[str]:
    stream, name = found.stream, f"stream {found.stream.sv_id!r}"
    if not stream.has_qualities:
        yield f"{name} has values with no quality, so the relay cannot know when the merging unit doubts them"
    if not found.voltages and any(each.unit == "V" and not each.phase for each in stream.channels):
        yield f"{name}: its voltages are not used, since the file does not say their phases; see --phase-order"
    if stream.mac is None:
        yield f"{name} has no address in the file, so its svID alone selects it"


def _sets(stream: SclStream) -> Iterator[ChannelSet]:
    currents, voltages = _phase_places(stream, "A"), _phase_places(stream, "V")
    for number, phases in enumerate(currents):
        following = stream.channels[max(phases) : max(phases) + 1]
        neutral = max(phases) + 1 if [(each.unit, each.phase) for each in following] == [("A", "N")] else None
        yield ChannelSet(stream, number, phases, neutral, voltages[number] if number < len(voltages) else ())


def _voltage_sets(stream: SclStream) -> Iterator[ChannelSet]:
    return (
        ChannelSet(stream, number, (), None, phases) for number, phases in enumerate(_phase_places(stream, "V"))
    )


def _phase_places(stream: SclStream, unit: str) -> list[tuple[int, ...]]:
    """Single CTs are often marked A as well. Then only an A, a B and a C in a row are surely a set."""
    places = {
        phase: [place for place, each in enumerate(stream.channels, 1) if (each.unit, each.phase) == (unit, phase)]
        for phase in "ABC"
    }
    if len({len(each) for each in places.values()}) == 1:
        return list(zip(*places.values(), strict=True))
    return [(b - 1, b, b + 1) for b in places["B"] if b - 1 in places["A"] and b + 1 in places["C"]]


def _in_file_order(sets: list[ChannelSet], count: int | None, warn: Callable[[str], None]) -> list[ChannelSet]:
    several_streams = sum(each.number == 0 for each in sets) > 1
    candidates = [each for each in sets if each.number == 0] if several_streams and count is None else sets
    chosen = sorted(candidates, key=lambda each: each.number)[: count or 3]
    if chosen:
        order = ", ".join(each.stream.sv_id for each in chosen)
        warn(f"windings take the streams in the file's order ({order}); check that, or choose with --stream")
    return chosen


def _chosen(path: Path, sets: list[ChannelSet], wanted: Sequence[str], quantity: str) -> list[ChannelSet]:
    """A stream that is named again gives its next three currents or voltages."""
    chosen: list[ChannelSet] = []
    for name in wanted:
        named = [each for each in sets if each.stream.sv_id == name] or [s for s in sets if s.stream.ied == name]
        if not named:
            present = ", ".join(f"{each.stream.sv_id!r}" for each in sets[:_LISTED_STREAMS] if each.number == 0)
            raise InputError(
                f"{path}: has no stream {name!r} with three phase {quantity}; it has {present or 'none'}"
            )
        if len(ieds := sorted({each.stream.ied for each in named})) > 1:
            raise InputError(f"{path}: several IEDs send the svID {name!r}; name one of them: {', '.join(ieds)}")
        if not (free := [each for each in named if each not in chosen]):
            raise InputError(f"{path}: stream {name!r} has {quantity} for only {len(named)} of the windings")
        chosen.append(free[0])
    return chosen


def stream_keys(found: ChannelSet, frequency_hz: int | None) -> dict[str, Any]:
    stream = found.stream
    per_cycle = stream.samples_per_cycle and frequency_hz and stream.samples_per_cycle * frequency_hz
    rate_hz = per_cycle or stream.rate_hz
    keys = {
        "sv_id": stream.sv_id,
        "sv_mac": stream.mac,
        "sv_appid": stream.appid,
        "sv_vlan": stream.vlan,
        "sv_conf_rev": stream.conf_rev,
        "sv_rate_hz": round(rate_hz) if rate_hz else None,
        "sv_layout": None if not stream.layout or parse_layout(stream.layout).is_usual else stream.layout,
        "sv_currents": found.currents or None,
        "sv_voltages": found.voltages,
        "sv_neutral_channel": found.neutral,
        "sv_current_scale": stream.channels[found.currents[0] - 1].scale if found.currents else None,
        "sv_voltage_scale": stream.channels[found.voltages[0] - 1].scale if found.voltages else USUAL_SCALES["V"],
    }
    return {key: value for key, value in keys.items() if value is not None}


def _source(path: Path, found: ChannelSet, frequency_hz: int | None, **further_keys: str) -> Source:
    model = CtSet if found.currents else VtStream
    keys, place = further_keys | stream_keys(found, frequency_hz), f"{path}: stream {found.stream.sv_id!r}"
    for places in (found.currents, found.voltages):
        if len({found.stream.channels[each - 1].scale for each in places}) > 1:
            raise InputError(
                f"{place}: channels {toml_value(places)} differ in scale, but a winding's phases share one"
            )
    try:
        model.model_validate({"name": "W"} | keys if found.currents else keys)
    except ValidationError as error:
        causes = "; ".join(f"{key_name(key)}: {cause}" for key, cause in explain(error, model))
        raise InputError(f"{place}: {causes}") from None
    return Source(keys, list(_notes(found)))


def _origin(found: ChannelSet) -> str:
    stream = found.stream
    references = ", ".join(stream.channels[place - 1].reference for place in found.currents or found.voltages)
    return f"From IED {stream.ied}, {stream.control_block}: {references}."


def _notes(found: ChannelSet) -> Iterator[str]:
    channels = found.stream.channels
    yield _origin(found)
    if found.currents and found.voltages:
        references = ", ".join(channels[place - 1].reference for place in found.voltages)
        yield f"Check that these VTs are on this winding: {references}."
    if any(channels[place - 1].phase_assumed for place in (*found.currents, *found.voltages)):
        yield "Check the phases: the file does not state them, so they follow the order of the logical nodes."
    if found.neutral and channels[found.neutral - 1].scale != channels[found.currents[0] - 1].scale:
        yield "Do not set sv_neutral: IN has another scale than the phases."
