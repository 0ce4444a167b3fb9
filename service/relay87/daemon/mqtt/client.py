"""Events, status and measurements over MQTT. The relay subscribes to nothing, so a broker cannot change it."""

import asyncio
import hashlib
import json
import math
import os
import re
import socket
import time
from contextlib import suppress
from pathlib import Path

import aiomqtt

from relay87.daemon.mqtt.access import load_access
from relay87.daemon.readings import measurements
from relay87.daemon.relay import STATUS_VERSION, Relay
from relay87.daemon.storage.disk_job import DiskJob
from relay87.daemon.storage.journal import HELD_EVENTS, to_json
from relay87.engine.reading.events import utc_text
from relay87.settings.tables.service import Mqtt
from relay87_protocols.errors import InputError
from relay87_protocols.files import atomic_write

_RETRY_S = (0.5, 5.0)  # the first and the longest wait
_PARTING_S = 1.0
_SHORTEST_GAP_S = 0.05
_CURSOR_FILE, _CURSOR_VERSION = "mqtt.json", 1


class MqttPublisher:
    """Follows the journal with a cursor on disk: each event is sent at least once, and in order."""

    def __init__(self, relay: Relay, base: Path) -> None:
        self.connected = False
        self.published = self.connections = self._dropped = 0
        self.saving = DiskJob(self._save_cursor, relay.alarms, "mqtt_cursor", "which events the broker has")
        self._relay, self._base = relay, base
        self._news, self._settings_changed = asyncio.Event(), asyncio.Event()
        self._following = relay.settings.mqtt is not None
        self._sent_seq = min(self._load_cursor(), relay.journal.last_seq)
        self.saving.request()

    @property
    def settled_seq(self) -> int:
        """The broker is owed no event up to this one."""
        return self._sent_seq if self._following else self._relay.journal.last_seq

    @property
    def queued(self) -> int:
        return min(self._relay.journal.last_seq - self.settled_seq, HELD_EVENTS)

    @property
    def dropped(self) -> int:
        return self._dropped + self._relay.journal.last_seq - self.settled_seq - self.queued

    def wake(self) -> None:
        self._news.set()

    def reconfigure(self) -> None:
        following = self._relay.settings.mqtt is not None
        if following != self._following:
            self._following, self._sent_seq = following, self._relay.journal.last_seq
            self.saving.request()
        self._settings_changed.set()

    async def drain(self) -> None:
        deadline_s = time.monotonic() + _PARTING_S
        while self.connected and self.queued and time.monotonic() < deadline_s:
            await asyncio.sleep(0.01)

    async def run(self) -> None:
        while True:
            self._settings_changed.clear()
            if (settings := self._relay.settings.mqtt) is None:
                self._relay.alarms.set("mqtt", None)
            async with asyncio.TaskGroup() as group:
                tasks = [group.create_task(self._stay_connected(settings))] if settings else []
                try:
                    await self._settings_changed.wait()
                finally:
                    for task in tasks:
                        while task.cancel():  # the client can swallow one, as in `_publish`
                            await asyncio.wait([task], timeout=_PARTING_S)

    async def _stay_connected(self, settings: Mqtt) -> None:
        wait_s = _RETRY_S[0]
        while True:
            began_s = time.monotonic()
            try:
                await self._session(settings)
            except* (aiomqtt.MqttError, InputError, OSError) as errors:
                error = errors.exceptions[0]
                cause = error.__cause__ if isinstance(error.__cause__, aiomqtt.MqttError) else error
                self._relay.alarms.set("mqtt", f"no connection to the broker {settings.url}: {cause}")
            wait_s = _RETRY_S[0] if time.monotonic() - began_s > _RETRY_S[1] else min(2 * wait_s, _RETRY_S[1])
            await asyncio.sleep(wait_s)

    async def _session(self, settings: Mqtt) -> None:
        name = self._relay.settings.name
        root = f"{settings.topic_prefix}/{topic_level(name)}"
        offline = to_json({"version": STATUS_VERSION, "relay": name, "online": False, "protected": False})
        access = await asyncio.to_thread(load_access, settings, self._base)
        # The same id each time, so that the broker ends a dead connection now and its will does not come later.
        identity = os.fsencode(f"{socket.gethostname()} {self._relay.folder.absolute()} {root}")
        client = aiomqtt.Client(  # a new one each time: one whose connection timed out is not to be trusted
            *settings.host_and_port,
            username=access.username,
            password=access.password,
            tls_context=access.tls,
            identifier="relay87" + hashlib.sha256(identity).hexdigest()[:16],
            will=aiomqtt.Will(f"{root}/status", offline, qos=1, retain=True),
            keepalive=settings.keepalive_s,
            timeout=settings.keepalive_s,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )
        try:
            await client.__aenter__()  # `async with` would leave the socket open if the broker never answers
            self.connected, self.connections = True, self.connections + 1
            self._relay.alarms.set("mqtt", None)
            async with asyncio.TaskGroup() as group:
                group.create_task(_notice_disconnection(client))
                group.create_task(self._send_events(client, root, settings))
                if settings.measurements_s:
                    group.create_task(self._send_measurements(client, root, settings))
        finally:
            was_connected, self.connected = self.connected, False
            if was_connected:  # a broker drops the will of a client that takes its leave
                with suppress(aiomqtt.MqttError):
                    await client.publish(f"{root}/status", offline, qos=1, retain=True, timeout=_PARTING_S / 4)
            client.timeout = _PARTING_S / 4
            with suppress(aiomqtt.MqttError):
                await client.__aexit__(None, None, None)

    async def _send_events(self, client: aiomqtt.Client, root: str, settings: Mqtt) -> None:
        """The status goes out on each change, and twice a keep-alive period: its receipt shows the broker works."""
        shown, shown_s = b"", -math.inf
        while True:
            self._news.clear()
            status = to_json(self._relay.status())
            if status != shown or time.monotonic() - shown_s >= settings.keepalive_s / 2:
                shown, shown_s = status, time.monotonic()
                await _publish(client, f"{root}/status", status, qos=1, retain=True)
            for entry in self._relay.journal.after(self._sent_seq):
                await _publish(client, f"{root}/events/{topic_level(entry.kind)}", entry.line.rstrip(), qos=1)
                self._dropped += entry.seq - self._sent_seq - 1
                self._sent_seq, self.published = entry.seq, self.published + 1
                self.saving.request()
            with suppress(TimeoutError):
                async with asyncio.timeout(min(1, settings.keepalive_s / 2)):
                    await self._news.wait()

    async def _send_measurements(self, client: aiomqtt.Client, root: str, settings: Mqtt) -> None:
        while True:
            engine = self._relay.engine
            for transformer, bay in zip(engine.settings.transformer, engine.bays, strict=True):
                fields = {
                    "version": STATUS_VERSION,
                    "time": utc_text(time.time_ns()),
                    "relay": engine.settings.name,
                    "transformer": transformer.name,
                }
                payload = to_json(fields | measurements(transformer, engine.bus, bay))
                await _publish(client, f"{root}/measurements/{topic_level(transformer.name)}", payload)
            await asyncio.sleep(max(settings.measurements_s, _SHORTEST_GAP_S))

    def _load_cursor(self) -> int:
        """Without a cursor, the broker is new to this relay and is owed no history."""
        with suppress(OSError, ValueError, KeyError, TypeError):
            cursor = json.loads((self._relay.folder / _CURSOR_FILE).read_bytes())
            if cursor["version"] == _CURSOR_VERSION:
                return int(cursor["sent_seq"])
        return self._relay.journal.last_seq

    def _save_cursor(self) -> None:
        path = self._relay.folder / _CURSOR_FILE
        if self._following:
            self._relay.files.prepare()
            with atomic_write(path) as file:
                file.write(to_json({"version": _CURSOR_VERSION, "sent_seq": self._sent_seq}) + b"\n")
        elif path.exists():
            path.unlink()


def topic_level(name: str) -> str:
    return re.sub(r"[/+#%]", lambda match: f"%{ord(match[0]):02X}", name)


async def _publish(client: aiomqtt.Client, topic: str, payload: bytes, qos: int = 0, retain: bool = False) -> None:
    """The client waits with `wait_for`, which in Python 3.11 swallows a cancellation that comes with the receipt."""
    await client.publish(topic, payload, qos=qos, retain=retain)
    if (task := asyncio.current_task()) and task.cancelling():
        raise asyncio.CancelledError


async def _notice_disconnection(client: aiomqtt.Client) -> None:
    """Only a client that waits for messages hears that the connection has ended."""
    async for _ in client.messages:
        pass
