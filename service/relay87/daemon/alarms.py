"""Alarms of the service plane. None of them bears on a trip."""

from collections.abc import Callable
from typing import Literal, get_args

ServiceAlarm = Literal[
    "control_socket",
    "event_log",
    "goose_address",
    "http",
    "interface",
    "internal_error",
    "log",
    "mms",
    "mms_clients",
    "mms_files",
    "mqtt",
    "mqtt_cursor",
    "recorder",
    "settings",
    "state",
]
SERVICE_ALARMS: tuple[ServiceAlarm, ...] = get_args(ServiceAlarm)


class Alarms:
    def __init__(self, announce: Callable[..., None]) -> None:
        self.standing: dict[ServiceAlarm, str] = {}
        self._announce = announce
        self._passing: dict[ServiceAlarm, str | None] = {}
        self._latched: dict[ServiceAlarm, str] = {}

    def set(self, alarm: ServiceAlarm, cause: str | None) -> None:
        """Raise it with a cause, or clear it. Only the change is an event, however often a retry fails."""
        if cause is not None and self._passing.get(alarm) is None:
            self._announce("service_alarm", "warning", f"alarm: {cause}", alarm=alarm, active=True)
        self._passing[alarm] = cause
        self._show(alarm)

    def latch(self, alarm: ServiceAlarm, cause: str) -> None:
        """Raise it for a loss that no retry undoes. It stands until `acknowledge`."""
        if self._latched.get(alarm) != cause:
            self._announce("service_alarm", "warning", f"alarm: {cause}", alarm=alarm, active=True)
        self._latched[alarm] = cause
        self._show(alarm)

    def acknowledge(self, alarm: ServiceAlarm) -> None:
        self._latched.pop(alarm, None)
        self._show(alarm)

    def _show(self, alarm: ServiceAlarm) -> None:
        if causes := [cause for cause in (self._passing.get(alarm), self._latched.get(alarm)) if cause is not None]:
            self.standing[alarm] = "; ".join(causes)
        elif self.standing.pop(alarm, None) is not None:
            self._announce("service_alarm", "info", f"alarm cleared: {alarm}", alarm=alarm, active=False)
