"""What `relay87 ctl` can ask of a relay. Every request but a look is an event, whether granted or refused."""

import asyncio
import time
from collections.abc import Awaitable, Callable

from relay87.daemon.control.control_socket import Message
from relay87.daemon.readings import is_sampling
from relay87.daemon.records.recorder import Recorder
from relay87.daemon.relay import Relay
from relay87.engine.inputs.ct_sets import is_loaded
from relay87.engine.kept_state import MODES
from relay87.engine.state import Bay
from relay87.settings.transformer import LEAST_CT_SETS
from relay87_protocols.errors import InputError
from relay87_protocols.ethernet import ABSENT

_TAKE_UP_S = 5.0


class Commands:
    def __init__(self, relay: Relay, recorder: Recorder, reload: Callable[[], Awaitable[str]]) -> None:
        self._relay, self._recorder, self._reload = relay, recorder, reload

    async def handle(self, request: Message, peer: Message) -> Message:
        command, value, name = (request.get(key) for key in ("command", "value", "transformer"))
        if command == "status":
            return self._relay.status()
        words = " ".join(f"{word!s:.80}" for word in (command, value) if word is not None)
        details = {"command": words, **peer}
        # No command waits for another. Each takes effect before its first `await`, and only its answer can be late.
        try:
            names = self._chosen(name, command)
            act = self._action(command, value, names)
        except InputError as error:
            message = f"{peer['user']} was refused {words!r}: {error}"
            self._relay.announce("command", "warning", message, accepted=False, **details)
            raise
        for each in names or [""]:
            self._relay.announce("command", "info", f"{peer['user']}: {words}", each, accepted=True, **details)
        return await act()

    def _chosen(self, name: object, command: object) -> list[str]:
        names = list(self._relay.bays)
        if command == "reload":
            return []
        if name is None and len(names) == 1 or name is True:
            return names
        if name is None:
            raise InputError(f"name one of {', '.join(names)} with --transformer, or give --all")
        if name not in names:
            raise InputError(f"there is no transformer {name!r:.80}; the relay has {', '.join(names)}")
        return [str(name)]

    def _action(self, command: object, value: object, names: list[str]) -> Callable[[], Awaitable[Message]]:
        """Refuses before anything has changed."""
        bays = [self._relay.bays[name] for name in names]
        if command == "mode" and isinstance(value, str) and value in MODES:
            return lambda: self._request(names, "mode", lambda bay: MODES[value])
        if command == "simulation" and value in ("on", "off"):
            return lambda: self._request(names, "simulation", lambda bay: value == "on")
        if command == "reset":
            for name, bay in zip(names, bays, strict=True):
                if bay.trips[bay.protection.tripping_scheme].asserted:
                    raise InputError(f"{name}: the trip still stands, and would lock out again at once")
            return lambda: self._request(names, "lockout_resets", lambda bay: bay.control.lockout_resets + 1)
        if command == "group":
            groups = [self._group_of(name, str(value)) for name in names]
            return lambda: self._choose_groups(names, groups)
        if command == "ct-set":
            ct_set, _, wanted = str(value).rpartition(" ")
            places = [self._ct_set_of(name, ct_set, wanted == "out") for name in names]
            return lambda: self._switch_ct_sets(names, places, wanted == "out")
        if command == "record":
            for name in names:
                self._recorder.check_can_record(name)
            return lambda: self._record(names)
        if command == "reload":
            return self._reload_settings
        raise InputError("the relay knows no such command")

    def _group_of(self, name: str, wanted: str) -> int:
        """By its name, or by its number from 1."""
        bay = self._relay.bays[name]
        groups = self._relay.settings.transformer[bay.number].group_names
        places = {str(place + 1): place for place in range(len(groups))} | {
            each: groups.index(each) for each in groups
        }
        if wanted not in places:
            raise InputError(f"{name} has no setting group {wanted!r:.80}; it has {', '.join(groups)}")
        if bay.groups.selected != ABSENT and not bay.groups.is_held:
            raise InputError(f"{name}: an input selects the setting group {groups[bay.groups.selected]}")
        return places[wanted]

    def _ct_set_of(self, name: str, wanted: str, is_out: bool) -> int:
        bay = self._relay.bays[name]
        ct_sets, sets = self._relay.settings.transformer[bay.number].breakers, bay.ct_sets
        if wanted not in ct_sets:
            raise InputError(f"{name} has no CT set {wanted!r:.80}; it has {', '.join(ct_sets)}")
        place = ct_sets.index(wanted)
        if is_out and len(ct_sets) - int(sets.out | 1 << place).bit_count() < LEAST_CT_SETS:
            raise InputError(f"{name}: at least {LEAST_CT_SETS} CT sets must stay in service")
        if is_out and is_sampling(self._relay.engine.bus, bay) and is_loaded(bay.protection, place):
            raise InputError(f"{name}: {wanted} carries the transformer's current; without it the relay would trip")
        if not is_out and (sets.by_input & sets.said) >> place & 1:
            raise InputError(f"{name}: an input says that {wanted} is out of service")
        return place

    async def _switch_ct_sets(self, names: list[str], places: list[int], is_out: bool) -> Message:
        for name, place in zip(names, places, strict=True):
            control = self._relay.bays[name].control
            control.ct_sets_out = control.ct_sets_out & ~(1 << place) | is_out << place
            control.ct_sets_in = (not is_out) << place
        return await self._request(names, "ct_set_requests", lambda bay: bay.control.ct_set_requests + 1)

    async def _choose_groups(self, names: list[str], groups: list[int]) -> Message:
        for name, group in zip(names, groups, strict=True):
            self._relay.bays[name].control.group = group
        return await self._request(names, "group_requests", lambda bay: bay.control.group_requests + 1)

    async def _request(self, names: list[str], field: str, value_for: Callable[[Bay], object]) -> Message:
        """Answers once the live loop has taken the request up, and the disk has it or is found not to answer."""
        relay = self._relay

        def bays() -> list[Bay]:  # a reload may replace them meanwhile
            return [bay for name, bay in relay.bays.items() if name in names]

        for bay in bays():
            setattr(bay.control, field, value_for(bay))
        if field == "mode":
            relay.acknowledge_losses()
        deadline_s = time.monotonic() + _TAKE_UP_S
        while any(getattr(bay, field) != getattr(bay.control, field) for bay in bays()):
            if time.monotonic() > deadline_s:
                raise InputError("the live loop has not taken the request up; it will if it runs again")
            await asyncio.sleep(0.005)
        await asyncio.sleep(0.01)  # for the rest of the loop's turn
        relay.pass_on_events()
        trouble, _ = await asyncio.gather(relay.saving.settle(), relay.storing.settle())
        return {
            "transformers": {name: each for name, each in relay.status()["transformers"].items() if name in names},
            "warning": trouble and f"this will not survive a restart: {trouble}",
        }

    async def _record(self, names: list[str]) -> Message:
        return {"records": [str(path) for path in await self._recorder.record_now(names)]}

    async def _reload_settings(self) -> Message:
        return {"message": await self._reload(), "warning": "\n".join(self._relay.addressed.advice) or None}
