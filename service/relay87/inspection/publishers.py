"""The GOOSE publishers among some frames, and their changes of state."""

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from relay87_protocols.goose.data import BitString, UtcTime, Value
from relay87_protocols.goose.decode import GooseMessage
from relay87_protocols.goose.monitor import GooseMonitor, Verdict

MAX_PUBLISHERS = 4096
MAX_LISTED_CHANGES = 1000  # in all


@dataclass
class _Publisher:
    monitor: GooseMonitor = field(default_factory=GooseMonitor)
    verdicts: Counter[Verdict] = field(default_factory=Counter)
    changes: list[dict[str, Any]] = field(default_factory=list)


class Publishers:
    def __init__(self) -> None:
        self._publishers: dict[tuple[str, str, bool], _Publisher] = {}
        self._listed_changes = 0
        self.unlisted = 0  # frames of publishers, and changes, beyond the limits

    def add(self, time_ns: int, message: GooseMessage) -> None:
        """`time_ns` runs from the first frame of any kind."""
        key = message.gocb_ref, message.source_mac, message.simulated
        if key not in self._publishers and len(self._publishers) == MAX_PUBLISHERS:
            self.unlisted += 1
            return
        publisher = self._publishers.setdefault(key, _Publisher())
        held = publisher.monitor.message
        verdict = publisher.monitor.receive(time_ns, message)
        publisher.verdicts[verdict] += 1
        if held and verdict.is_new_state:
            if self._listed_changes == MAX_LISTED_CHANGES:
                self.unlisted += 1
            else:
                self._listed_changes += 1
                publisher.changes.append(_change(time_ns, held, message, verdict))

    def figures(self) -> list[dict[str, Any]]:
        return [_figures(each, each.monitor.message) for each in self._publishers.values() if each.monitor.message]


def _figures(publisher: _Publisher, message: GooseMessage) -> dict[str, Any]:
    return {
        "gocb_ref": message.gocb_ref,
        "go_id": message.go_id,
        "dat_set": message.dat_set,
        "destination_mac": message.destination_mac,
        "source_mac": message.source_mac,
        "appid": message.appid,
        "vlan": message.vlan,
        "conf_rev": message.conf_rev,
        "simulated": message.simulated or message.simulation,
        "needs_commissioning": message.nds_com,
        "frames": publisher.verdicts.total(),
        "lost": publisher.monitor.missed_frames,
        "stale": publisher.verdicts[Verdict.STALE],
        "duplicates": publisher.verdicts[Verdict.DUPLICATE],
        "expiries": publisher.monitor.expiries,
        "st_num": message.st_num,
        "values": _plain(message.all_data),
        "state_changes": publisher.verdicts[Verdict.CHANGE] + publisher.verdicts[Verdict.RESTART],
        "changes": publisher.changes,
    }


def _change(time_ns: int, held: GooseMessage, message: GooseMessage, verdict: Verdict) -> dict[str, Any]:
    before, after = _plain(held.all_data), _plain(message.all_data)
    return {
        "time_s": round(time_ns / 1e9, 6),
        "st_num": message.st_num,
        "restart": verdict is Verdict.RESTART,
        "members": {
            str(place + 1): value for place, value in enumerate(after) if before[place : place + 1] != [value]
        },
    }


def _plain(value: Value) -> Any:
    """As JSON can hold it."""
    if isinstance(value, list | tuple):
        return [_plain(member) for member in value]
    if isinstance(value, BitString | UtcTime) or (isinstance(value, float) and not math.isfinite(value)):
        return str(value)
    return value.hex() if isinstance(value, bytes) else value
