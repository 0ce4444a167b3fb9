"""A live relay with what an operator has besides: `ctl`, the stored events and the fault records."""

import contextlib
import json
import os
import signal

from relay87.testset.emulator.frames import frames_from_waveforms
from relay87_protocols.errors import InputError
from tests.support.files import command
from tests.support.live_relay import LiveRelay
from tests.support.waves import internal_fault


class Station(LiveRelay):
    """May be entered again, for a restart."""

    def __init__(self, network, folder, tables, environment=None, **options):
        """Its state goes to the default place, where the commands of this process look for it."""
        super().__init__(network, folder, tables, environment or os.environ, **options)

    @property
    def folder(self):
        """The working directory."""
        return self._folder

    def ctl(self, *arguments):
        return command("ctl", *arguments, "--config", self.config).stdout

    def status(self):
        return json.loads(self.ctl("status", "--json"))

    def alarms(self):
        """The service alarms, once the control socket answers."""

        def answer():
            with contextlib.suppress(InputError):
                return self.status()

        return self.wait_until(answer)["alarms"]

    def stored(self, *kinds):
        try:
            done = command("events", "--config", self.config, "--json", *(f"--kind={kind}" for kind in kinds))
        except InputError as error:  # the first write may come after the relay is ready
            assert "holds no events" in str(error)
            return []
        assert (done.exit_code, done.stderr) == (0, "")
        return [json.loads(line) for line in done.stdout.splitlines()]

    def wait_for_event(self, kind, transformer="T1"):
        """The first of that kind, as stored."""
        return self.wait_until(lambda: [each for each in self.stored(kind) if each["transformer"] == transformer])[
            0
        ]

    def records(self):
        return sorted(self._folder.glob("records/*.cfg"))

    def fault(self, duration_s=0.6, **options):
        """Frames of load with an internal fault from 0.3 s to 0.36 s."""
        waveforms = internal_fault(self.settings, duration_s, until_s=0.36, **options)
        return frames_from_waveforms(waveforms, self.settings.transformer[0], start_ns=0)

    def edit(self, old, new):
        text = self.config.read_text()
        assert old in text
        self.config.write_text(text.replace(old, new))

    def hang_up(self):
        """Returns the event that tells how the reload went."""
        before = len(self.events("settings"))
        self.process.send_signal(signal.SIGHUP)
        return self.wait_until(lambda: self.events("settings")[before:])[0]

    def kill(self):
        self.process.kill()
        self.process.wait()
