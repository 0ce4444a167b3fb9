"""Plays the whole protocol onto an interface in real time, and listens to the relay's GOOSE."""

import itertools
import math
from collections.abc import Callable, Generator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

from relay87.engine.live.packet_socket import open_packet_socket
from relay87.testset.acceptance.checks import Result
from relay87.testset.acceptance.injection import Sequencer, Step
from relay87.testset.acceptance.outputs import DIFFERENTIAL, NOT_PROTECTING, Log
from relay87.testset.acceptance.plan import Plan
from relay87.testset.emulator.player import Player
from relay87.testset.emulator.track import SECOND_NS
from relay87.testset.emulator.wire import next_second_ns, watching_links
from relay87.testset.soak.live import Target
from relay87.testset.soak.subscriber import Subscriber
from relay87_protocols.errors import InputError

LONGEST_S = 60.0
DELAY_S = 0.02  # allowed to the network and both hosts, on every time
_START_S = 3.0  # for the relay to find the streams and settle
_REST_S = 0.6  # between shots, for a trip to fall
_PIECE_S = 0.25


class LiveBench:
    def __init__(self, plan: Plan, target: Target, simulated: bool, warn: Callable[[str], None]) -> None:
        self._plan, self._target, self._warn = plan, target, warn
        self._starts_s: list[float] = []
        idle, cycle_s = plan.hookup.idle(), plan.hookup.cycle_s
        steps, now_s = [Step(_START_S, idle)], _START_S
        for number, check in enumerate(plan.checks, 1):
            for shot in check.shots:
                # Every shot begins at a rising zero of the voltage, as it does in the engine.
                turns = sum(step.seconds * step.steady.frequency_pu for step in shot.steps) / cycle_s
                pause_s = math.ceil(check.pause_s) * (number < len(plan.checks))
                rest = Step(_REST_S + pause_s + -turns % 1 * cycle_s, idle)
                self._starts_s.append(now_s)
                steps += [*shot.steps, rest]
                now_s += shot.seconds + rest.seconds
        self._sequencer = Sequencer(plan.hookup.settings, steps, simulated)
        self.seconds = now_s

    def run(self) -> Generator[Result, None, None]:
        target, log, settings = self._target, Log(self._plan.wiring), self._plan.hookup.settings
        with ExitStack() as stack:
            link = stack.enter_context(open_packet_socket(target.interface))
            ear = stack.enter_context(open_packet_socket(target.goose_interface))
            player = Player([link], target.cpu, target.priority)
            self._sequencer.frames(0, _PIECE_S, 0)  # compiles the encoder, while there is time
            subscriber = Subscriber(ear, target.goose_interface, target.goose, settings)
            log.hear(-1.0, subscriber.first_message(lambda: False))
            start_ns = next_second_ns() + SECOND_NS
            subscriber.start_at(start_ns)
            starts_s = itertools.takewhile(lambda each: each < self.seconds, itertools.count(0, _PIECE_S))
            batches = ([self._sequencer.frames(each, each + _PIECE_S, start_ns)] for each in starts_s)
            sending = stack.enter_context(ThreadPoolExecutor(1)).submit(
                player.play, watching_links(batches, player, {target.interface: link}, self._warn)
            )
            stack.callback(player.stop)
            for time_s, message in subscriber.messages(_START_S, sending.done):
                log.hear(time_s, message)
            self._check_ready(log)
            starts = iter(self._starts_s)
            for check in self._plan.checks:
                values = []
                for shot, start_s in zip(check.shots, starts, strict=False):
                    for time_s, message in subscriber.messages(start_s + shot.seconds, lambda: False):
                        log.hear(time_s, message)
                    values.append(check.read(shot, log, start_s))
                if sending.done():
                    sending.result()
                yield Result(check, values, DELAY_S)
            if (late_s := sending.result().worst_delay_ns / SECOND_NS) > DELAY_S:
                self._warn(
                    f"this host sent frames up to {1e3 * late_s:.0f} ms late, which can fail a time; try --priority"
                )

    def _check_ready(self, log: Log) -> None:
        if log.first(DIFFERENTIAL, True, _START_S - _PIECE_S, _START_S) is not None:
            raise InputError("the relay's trip stands with no current; reset it, and let it reset by itself")
        if self._plan.wiring.is_ours and log.first(NOT_PROTECTING, False, _START_S - 1, _START_S) is None:
            raise InputError(
                "the relay says that it is not protecting, so it would not trip; `relay87 ctl status` says why. "
                "It needs the mode on or test, these svIDs, and --simulated if its simulation is on"
            )
