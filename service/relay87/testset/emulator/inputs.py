"""The devices behind a relay's GOOSE inputs, as its settings describe them."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count, groupby

from relay87.settings.tables.inputs import Input
from relay87.settings.transformer import Transformer
from relay87.testset.emulator.track import SECOND_NS
from relay87_protocols.errors import InputError
from relay87_protocols.goose.compose import encode_goose
from relay87_protocols.goose.data import BitString, UtcTime, Value
from relay87_protocols.goose.decode import GooseMessage

SYNTAX = "NAME=VALUE[,at=SECONDS][,invalid|,test]"
_QUALITIES = {
    "good": BitString("0" * 13),
    "invalid": BitString("01" + "0" * 11),
    "test": BitString("0" * 11 + "10"),
}
_WORDS = {"on": 1.0, "off": 0.0, "closed": 1.0, "open": 0.0, "true": 1.0, "false": 0.0, "1": 1.0, "0": 0.0}
_REPEATS_S, _HEARTBEAT_S, _TIME_ALLOWED_MS = (0, 0.002, 0.006, 0.014), 0.25, 1000
_NOT_SYNCHRONISED = 0x3F
_RESTING = {"breaker": 1.0, "top-oil": 50.0, "ambient": 20.0}


@dataclass(frozen=True)
class Change:
    time_s: float
    input: Input
    value: float  # 1 for on or closed
    quality: str = "good"


def parse_change(text: str, transformers: Sequence[Transformer]) -> list[Change]:
    """One for each transformer that has an input of that name."""
    inputs = [each for transformer in transformers for each in transformer.input]
    name, _, rest = max(
        ((each.name, "=", text[len(each.name) + 1 :]) for each in inputs if text.startswith(f"{each.name}=")),
        default=text.partition("="),
    )
    if not (named := [each for each in inputs if each.name == name]):
        present = ", ".join(dict.fromkeys(each.name for each in inputs)) or "none"
        raise InputError(f"--input {text}: there is no input {name!r}; the settings have {present}")
    word, *options = (part.strip().lower() for part in rest.split(","))
    qualities = [each for each in options if each in _QUALITIES] or ["good"]
    try:
        (time_s,) = [float(each.removeprefix("at=")) for each in options if each not in _QUALITIES] or [0.0]
        changes = [
            Change(time_s, each, float(word) if each.is_number else _WORDS[word], qualities[-1]) for each in named
        ]
        if not (0 <= time_s < 1e9 and abs(changes[0].value) < 1e9):
            raise ValueError
    except (KeyError, ValueError):
        values = (
            "a number" if named[0].is_number else "closed or open" if named[0].use == "breaker" else "on or off"
        )
        raise InputError(f"--input {text}: must read {SYNTAX}, where VALUE is {values}") from None
    return changes


class Publishers:
    """Every control block that the transformers subscribe to. An input rests until a change says otherwise."""

    def __init__(self, transformers: Sequence[Transformer], simulated: bool = False) -> None:
        self._inputs = [each for transformer in transformers for each in transformer.input if each.gocb_ref]
        blocks = {name: keys for transformer in transformers for name, keys in transformer.publishers.items()}
        self.blocks = {
            name: _blank_message(name, keys, number, simulated)
            for number, (name, keys) in enumerate(blocks.items())
        }

    def messages(
        self, gocb_ref: str, changes: Iterable[Change], start_ns: int, first_st_num: int = 1
    ) -> Iterator[tuple[int, GooseMessage]]:
        """One block's messages with their times, without end."""
        own = [Change(0.0, each, _resting(each)) for each in self._inputs] + sorted(
            changes, key=lambda each: each.time_s
        )
        own = [change for change in own if change.input.gocb_ref == gocb_ref]
        moments = [(time_s, list(group)) for time_s, group in groupby(own, lambda change: change.time_s)]
        standing: dict[tuple[int, int | None], Change] = {}
        for number, (time_s, group) in enumerate(moments):
            standing |= {(change.input.member, change.input.part): change for change in group}
            changed_ns = start_ns + round(time_s * SECOND_NS)
            state = replace(
                self.blocks[gocb_ref],
                t=UtcTime(changed_ns, _NOT_SYNCHRONISED),
                st_num=first_st_num + number,
                all_data=_dataset(standing.values()),
            )
            ends_ns = (
                start_ns + round(moments[number + 1][0] * SECOND_NS) if number + 1 < len(moments) else math.inf
            )
            for sq_num, after_s in enumerate(_repeats_s()):
                if (time_ns := changed_ns + round(after_s * SECOND_NS)) >= ends_ns:
                    break
                yield time_ns, replace(state, sq_num=sq_num)

    def frames(self, changes: Sequence[Change], start_ns: int) -> list[Iterator[tuple[int, bytes]]]:
        """For each block."""
        return [
            ((time_ns, encode_goose(message)) for time_ns, message in self.messages(gocb_ref, changes, start_ns))
            for gocb_ref in self.blocks
        ]


def _repeats_s() -> Iterator[float]:
    yield from map(float, _REPEATS_S)
    yield from (_HEARTBEAT_S * number for number in count(1))


def _resting(each: Input) -> float:
    if each.use == "tap":
        return (each.lowest_tap + each.highest_tap + 1) // 2 if each.middle_tap is None else each.middle_tap
    return _RESTING.get(each.use, float(each.is_number))


def _blank_message(gocb_ref: str, keys: Input, number: int, simulated: bool) -> GooseMessage:
    return GooseMessage(
        destination_mac=keys.mac or "01:0C:CD:01:01:FF",
        source_mac=keys.source_mac or f"02:87:00:01:{number >> 8:02X}:{number & 0xFF:02X}",
        vlan=keys.vlan or 0,
        priority=4,
        appid=1 + number if keys.appid is None else keys.appid,
        simulated=simulated,
        gocb_ref=gocb_ref,
        time_allowed_to_live_ms=_TIME_ALLOWED_MS,
        dat_set=f"{gocb_ref.partition('/')[0][:110]}/LLN0$Inputs",
        go_id=None,
        t=UtcTime(0),
        st_num=1,
        sq_num=0,
        simulation=simulated,
        conf_rev=1 if keys.conf_rev is None else keys.conf_rev,
        nds_com=False,
        all_data=[],
    )


def _dataset(changes: Iterable[Change]) -> list[Value]:
    """A value and its quality make a structure, so that any places fit together. Unused places are false."""
    members: dict[int, dict[int, Value]] = {}
    for change in sorted(changes, key=lambda each: each.quality != "good"):  # a shared quality is the worst
        each, quality = change.input, _QUALITIES[change.quality]
        parts = members.setdefault(each.member, {})
        parts[each.part or 1] = _member_value(each, change.value)
        if each.quality_member not in (None, each.member):
            members.setdefault(each.quality_member or 0, {})[0] = quality
        else:
            parts[0] = quality
    return [_member(members.get(place, {1: False})) for place in range(1, max(members) + 1)]


def _member(parts: dict[int, Value]) -> Value:
    """The quality is under 0."""
    values = [parts.get(place, False) for place in range(1, max(parts) + 1)] + ([parts[0]] if 0 in parts else [])
    return values[0] if len(values) == 1 else tuple(values)


def _member_value(each: Input, value: float) -> Value:
    if each.is_number:
        return value / each.scale if each.is_temperature else round(value)
    is_set = bool(value) != each.invert
    return BitString("10" if is_set else "01") if each.use == "breaker" else is_set
