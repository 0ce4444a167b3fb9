"""Readiness and the watchdog, by systemd's notification protocol. Without NOTIFY_SOCKET it does nothing."""

import os
import socket
import time
from contextlib import suppress


class Notifier:
    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        timeout_us, own_pid = os.environ.get("WATCHDOG_USEC", ""), str(os.getpid())
        watched = timeout_us.isdecimal() and os.environ.get("WATCHDOG_PID", own_pid) == own_pid
        self._interval_s = int(timeout_us) / 4e6 if watched else None
        self._turns, self._fed_s, self._status = 0, 0.0, ""

    def progress(self, turns: int) -> None:
        """Ready once the live loop has turned; the watchdog is fed only while it goes on turning."""
        if turns == self._turns:
            return
        if self._turns == 0:
            self.send("READY=1")
        self._turns = turns
        if self._interval_s is not None and time.monotonic() - self._fed_s >= self._interval_s:
            self._fed_s = time.monotonic()
            self.send("WATCHDOG=1")

    def show(self, status: str) -> None:
        if status != self._status:
            self._status = status
            self.send(f"STATUS={status[:1000]}")

    def send(self, message: str) -> None:
        if self._address:
            with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
                sender.sendto(message.encode(), socket.MSG_DONTWAIT, self._address)
