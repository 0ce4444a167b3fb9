"""From the ExtRefs that a configurator has bound, to the keys of a transformer's streams and inputs."""

from collections.abc import Callable, Sequence
from typing import Any

from relay87.engineering.scl_import import ChannelSet, doubts, flaw, stream_keys
from relay87.engineering.scl_inputs import member_keys
from relay87.ied.wanted import NEUTRAL, channels_of, signal_of
from relay87.settings.tables.inputs import Input
from relay87.settings.tables.source import AnalogInput, StreamAddress
from relay87.settings.transformer import Transformer
from relay87_protocols.scl.configured import Binding
from relay87_protocols.scl.goose import SclGoose, SclMember
from relay87_protocols.scl.model import Wanted
from relay87_protocols.scl.streams import SclStream

Keys = dict[str, Any]  # None removes one
_NO_STREAM: Keys = {key: None for key in StreamAddress.model_fields if key != "sv_source_mac"}
_NO_MEMBER: Keys = dict.fromkeys(("gocb_ref", "member", "part", "quality_member", "conf_rev", "mac", "appid"))


class Refused(Exception):
    """A binding that the relay cannot honour."""

    def __init__(self, binding: Binding, cause: str) -> None:
        super().__init__(
            f"ExtRef {binding.address!r:.100} to {binding.reference:.200} of {binding.ied:.64}: {cause}"
        )


class Binder:
    """For one transformer's logical device."""

    def __init__(
        self,
        bindings: Sequence[Binding],
        streams: Sequence[SclStream],
        blocks: Sequence[SclGoose],
        frequency_hz: int,
        warn: Callable[[str], None],
    ) -> None:
        self.untaken = list(bindings)
        self._streams, self._blocks, self._frequency_hz, self._warn = streams, blocks, frequency_hz, warn

    def source_keys(self, source: AnalogInput, transformer: Transformer) -> tuple[Keys, Keys | None]:
        """Those of a CT set's table, and those of its winding's `vt` table, or None to remove that."""
        bound = self._take(channels_of(source, transformer))
        currents, voltages = (self._set(bound, kind, transformer.phase_count) for kind in "IV")
        vt = transformer.winding[source.winding_index].vt if "ct" not in source.key_path else None
        keys: Keys = {}
        if currents:
            stream, places = currents
            is_same = (stream.sv_id, places) == (source.sv_id, source.sv_currents[: len(places)])
            neutral = self._neutral(bound, stream, places, source, is_same)
            own_voltages = voltages[1] if voltages and voltages[0] is stream else ()
            keys = self._keys(ChannelSet(stream, 0, places, neutral, own_voltages), source)
            if not voltages and is_same:
                del keys["sv_voltages"], keys["sv_voltage_scale"]
            elif not (voltages or vt) and "VA" in bound and source.voltage_places:
                self._warn(f"the voltages of {source.name} are not bound, so it has none now")
            if own_voltages:
                return keys, None
        elif neutral_binding := bound.get(NEUTRAL):
            raise Refused(
                neutral_binding, "a star-point current needs its winding's phase currents to be bound too"
            )
        else:
            self._warn(f"the currents of {source.name} are not bound, so its settings stay")
        if not voltages:
            return keys, {}
        lent = self._keys(ChannelSet(voltages[0], 0, (), None, voltages[1]), vt or source)
        return keys | {"sv_voltages": None}, lent

    def input_keys(self, each: Input) -> Keys:
        wanted = signal_of(each)
        if (binding := self._take({"": wanted})[""]) is None:
            self._warn(f"the input {each.name} is not bound, so its settings stay")
            return {}
        found = [
            (block, place, member)
            for block in self._blocks
            if block.ied == binding.ied and binding.gocb_ref in ("", block.gocb_ref)
            for place, member in enumerate(block.members, 1)
            if member.is_value and _overlap(member.reference, binding.reference)
        ]
        _check_one(binding, {block.gocb_ref for block, _, _ in found}, "GOOSE control block")
        block, place, member = found[0]
        keys = _NO_MEMBER | member_keys(block, place) | {"part": _part(binding, member, each, wanted)}
        return keys if block.gocb_ref == each.gocb_ref else keys | {"source_mac": None, "vlan": None}

    def _take(self, wanted: dict[str, Wanted]) -> dict[str, Binding | None]:
        """The binding of each one's value. The relay takes that value's own quality, whether it is bound or not."""
        taken = {
            name: [
                [each for each in self.untaken if each.address == signal.address_of(part)]
                for part in signal.attributes
            ]
            for name, signal in wanted.items()
        }
        addresses = {signal.address_of(part) for signal in wanted.values() for part in signal.attributes}
        self.untaken = [each for each in self.untaken if each.address not in addresses]
        return {name: _checked(wanted[name], *each) for name, each in taken.items()}

    def _set(
        self, bound: dict[str, Binding | None], kind: str, count: int
    ) -> tuple[SclStream, tuple[int, ...]] | None:
        phases = {phase: bound.get(kind + phase) for phase in "ABC"[:count]}
        if not (present := {phase: binding for phase, binding in phases.items() if binding}):
            return None
        first = next(iter(present.values()))
        if len(present) < count:
            raise Refused(first, f"{kind}{min(phases.keys() - present.keys())} of the same set is not bound")
        stream = self._stream(first)
        places = tuple(self._place(binding, stream, kind, phase) for phase, binding in present.items())
        for binding, place in zip(present.values(), places, strict=True):
            if places.count(place) > 1:
                raise Refused(binding, "another phase of the set is bound to the same channel")
            if stream.channels[place - 1].scale != stream.channels[places[0] - 1].scale:
                raise Refused(binding, "its scale differs from that of the set's first phase")
        return stream, places

    def _neutral(
        self,
        bound: dict[str, Binding | None],
        stream: SclStream,
        places: tuple[int, ...],
        source: AnalogInput,
        is_same: bool,
    ) -> int | None:
        if not (binding := bound.get(NEUTRAL)):
            if NEUTRAL in bound and not is_same:
                raise Refused(bound["IA"], f"{source.name} has sv_neutral = true, but its IN is not bound")  # type: ignore[arg-type]
            return None
        place = self._place(binding, stream, "I", "")
        if place in places or stream.channels[place - 1].scale != stream.channels[places[0] - 1].scale:
            raise Refused(binding, "a star-point current needs a channel of its own, with the scale of the phases")
        return place

    def _stream(self, binding: Binding) -> SclStream:
        found = {
            stream.control_block: stream
            for stream in self._streams
            if stream.ied == binding.ied
            and binding.control_block in ("", stream.control_block)
            and (stream.problem or any(each.reference == binding.data_object for each in stream.channels))
        }
        _check_one(binding, set(found), "SV stream")
        if cause := flaw(stream := found.popitem()[1]):
            raise Refused(binding, cause)
        return stream

    def _place(self, binding: Binding, stream: SclStream, kind: str, phase: str) -> int:
        if self._stream(binding) is not stream:
            raise Refused(
                binding, f"the rest of its set comes from the stream {stream.sv_id!r}, and a set needs one"
            )
        place, channel = next(
            each for each in enumerate(stream.channels, 1) if each[1].reference == binding.data_object
        )
        if channel.unit != {"I": "A", "V": "V"}[kind]:
            raise Refused(binding, f"that is no {'current' if kind == 'I' else 'voltage'}")
        if phase and channel.phase not in ("", phase) and not channel.phase_assumed:
            self._warn(
                f"{binding.address!r} is bound to {binding.reference}, which the file puts in phase {channel.phase}"
            )
        return place

    def _keys(self, found: ChannelSet, before: Any) -> Keys:
        """The file does not know a CT's or VT's polarity, so the sign of each scale stays."""
        for doubt in doubts(found):
            self._warn(doubt)
        keys = _NO_STREAM | stream_keys(found, self._frequency_hz)
        for key in keys.keys() & {"sv_current_scale", "sv_voltage_scale"}:
            keys[key] *= -1 if getattr(before, key) < 0 else 1
        return keys if found.stream.sv_id == before.sv_id else keys | {"sv_source_mac": None}


def _checked(wanted: Wanted, values: list[Binding], qualities: list[Binding]) -> Binding | None:
    for binding in (*values, *qualities):
        if binding.service not in ("", wanted.service):
            raise Refused(binding, f"the relay takes it by {wanted.service}, not by {binding.service:.20}")
    if len(set(values)) > 1:
        raise Refused(values[1], "it is bound twice, and the relay takes one source")
    if values and not SclMember("", values[0].attribute).is_value:
        raise Refused(values[0], "that is no value")
    for quality in qualities:
        if not values or (quality.ied, quality.data_object) != (values[0].ied, values[0].data_object):
            raise Refused(quality, "a quality must be that of the data object which gives its value")
    return values[0] if values else None


def _check_one(binding: Binding, carriers: set[str], kind: str) -> None:
    if not carriers:
        named = f" named {binding.control_block}" if binding.control_block else ""
        raise Refused(binding, f"the file has no usable {kind}{named} that carries it")
    if len(carriers) > 1:
        raise Refused(binding, f"several carry it, and srcCBName must name one: {', '.join(sorted(carriers))}")


def _overlap(one: str, other: str) -> bool:
    return f"{one}.".startswith(f"{other}.") or f"{other}.".startswith(f"{one}.")


def _part(binding: Binding, member: SclMember, each: Input, wanted: Wanted) -> int | None:
    """Its place within a structured member. None where the binding leaves the choice to the relay."""
    is_within = len(binding.reference) > len(member.reference)
    if not member.leaves:
        if is_within and binding.attribute != wanted.attribute:
            raise Refused(binding, f"the file's templates do not say where it lies in {member.reference}")
        return None
    usable = ("INT", "FLOAT") if each.is_number else ("BOOLEAN", "Dbpos", *["Enum"] * (each.use == "breaker"))
    types = {
        place: basic_type
        for place, (path, basic_type) in enumerate(member.leaves, 1)
        if _overlap(f"{member.data_object}.{path}", binding.reference) and SclMember("", path).is_value
    }
    if not (fitting := [place for place, basic_type in types.items() if basic_type.startswith(usable)]):
        found = next(iter(types.values()), "nothing that the dataset holds")
        raise Refused(binding, f'that is {found:.40}, but use = "{each.use}" needs {" or ".join(usable)}')
    return fitting[0] if is_within else None
