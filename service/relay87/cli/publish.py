"""`relay87 publish`: act as merging units."""

import contextlib
import math
import signal
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import click

from relay87.cli.common import dialect_options, rate_option, warn
from relay87.engine.live.packet_socket import open_packet_socket
from relay87.settings.load import load_settings
from relay87.testset.emulator.batches import merge
from relay87.testset.emulator.faults.injection import KINDS, SYNTAX, Injection, parse_injection
from relay87.testset.emulator.injector import Injector
from relay87.testset.emulator.inputs import SYNTAX as CHANGE_SYNTAX
from relay87.testset.emulator.player import Player
from relay87.testset.emulator.programmes.input_sources import input_frames, with_inputs
from relay87.testset.emulator.programmes.programme import first_seconds
from relay87.testset.emulator.programmes.sources import Choices, load_programme
from relay87.testset.emulator.track import SECOND_NS
from relay87.testset.emulator.wire import explain, next_second_ns, watching_links
from relay87_protocols.capture import CaptureWriter, FrameBatch
from relay87_protocols.errors import InputError

Traffic = Callable[[int], Iterator[list[FrameBatch]]]  # from a start time, each LAN's batches


class _Range(click.FloatRange):
    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        if math.isnan(number := super().convert(value, param, ctx)):
            self.fail(f"{value} is not a number.", param, ctx)
        return number


def _kinds_help() -> str:
    lines = [
        f"  {name:15} {kind.meaning}"
        + (f" [{kind.amount.default} {kind.amount.unit}".rstrip() + "]" if kind.amount else "")
        for name, kind in KINDS.items()
    ]
    return "\n".join(["\b", f"--inject {SYNTAX}", *lines])


@click.command(epilog=_kinds_help())
@click.argument("source", required=False)
@click.option("--config", "-c", type=Path, metavar="FILE", help="The relay's settings, which name the streams.")
@click.option("--interface", metavar="IF", help="Where to send. There is no default.")
@click.option("--interface-b", metavar="IF", help="LAN B: send on both, with PRP trailers.")
@click.option("--output", type=Path, metavar="OUT.pcap", help="Write a capture at once instead of sending.")
@click.option("--loop", is_flag=True, help="Repeat SOURCE until stopped.")
@click.option("--seconds", type=_Range(0, 1e9, min_open=True), metavar="S", help="Stop after this long.")
@click.option("--transformer", "transformers", multiple=True, metavar="NAME", help="Only this one; repeatable.")
@click.option("--winding", "windings", multiple=True, metavar="NAME", help="Only this one's stream; repeatable.")
@click.option("--load", "load_pu", type=_Range(-50, 50), metavar="PU", help="Steady load; 0.7 unless given.")
@rate_option("Of a CSV SOURCE that has no time column; otherwise of the streams, in place of 80 samples a cycle.")
@dialect_options
@click.option("--asdus", type=click.IntRange(1, 64), metavar="N", help="Samples in a frame; 1 unless given.")
@click.option("--simulated", is_flag=True, help="Set the simulation bit, as a test set does.")
@click.option("--inputs", "sends_inputs", is_flag=True, help="Also send the GOOSE of the relay's inputs.")
@click.option("--input", "changes", multiple=True, metavar="CHANGE", help=f"{CHANGE_SYNTAX}; repeatable.")
@click.option("--inject", multiple=True, metavar="FAULT", help="A bus fault, as listed below; repeatable.")
@click.option("--seed", type=click.IntRange(0), default=0, metavar="N", help="For the injected faults.")
@click.option("--start-at", type=click.IntRange(0, 2**32 - 1), metavar="S", help="Unix second; else the next.")
@click.option("--cpu", type=click.IntRange(0, 4095), metavar="N", help="Pin the sending thread to this core.")
@click.option("--priority", type=click.IntRange(1, 99), metavar="N", help="Its SCHED_FIFO priority.")
def command(
    source: str | None,
    config: Path | None,
    interface: str | None,
    interface_b: str | None,
    output: Path | None,
    seconds: float | None,
    sends_inputs: bool,
    changes: tuple[str, ...],
    inject: tuple[str, ...],
    seed: int,
    start_at: int | None,
    cpu: int | None,
    priority: int | None,
    **choices: Any,
) -> None:
    """Act as merging units: play sampled values onto an interface in real time.

    SOURCE is a preset or scenario file of `relay87 simulate`, a COMTRADE record, a CSV waveform or a capture.
    Without one, steady load is played until stopped. A relay in service that hears a fault will trip: use a
    test network.
    """
    interfaces = _interfaces(interface, interface_b, output)
    injections = [parse_injection(text) for text in inject]
    if interface_b and not any(each.kind in ("prp", "hsr") for each in injections):
        injections.append(Injection("prp"))
    settings = load_settings(config, warn) if config else None
    programme = load_programme(source, settings, Choices(**choices), warn)
    injector = Injector(injections, programme.rates_hz, seed)
    goose = None
    if sends_inputs or changes:
        wanted = choices["transformers"]
        transformers = [
            each for each in (settings.transformer if settings else ()) if not wanted or each.name in wanted
        ]
        goose = input_frames(programme, transformers, changes, choices["simulated"], warn)

    def traffic(start_ns: int) -> Iterator[list[FrameBatch]]:
        batches = programme.batches(start_ns)
        batches = first_seconds(batches, seconds) if seconds else batches
        return with_inputs(injector.carry, batches, goose(start_ns)) if goose else injector.carry(batches)

    streams = ", ".join(f"{sv_id} at {rate_hz} Hz" for sv_id, rate_hz in programme.rates_hz.items())
    if output is None:
        _send(traffic, f"{source or 'steady load'} as {streams}", interfaces, start_at, cpu, priority)
    elif programme.endless and not seconds:
        raise InputError("--output needs --seconds, or the file would never end")
    elif output.exists() and any(
        each and Path(each).exists() and output.samefile(each) for each in (source, config)
    ):
        raise InputError(f"--output {output}: is also an input")
    else:
        _write(traffic(next_second_ns() if start_at is None else start_at * SECOND_NS), output)


def _interfaces(interface: str | None, interface_b: str | None, output: Path | None) -> list[str]:
    if (interface is None) == (output is None):
        raise InputError("give either --interface or --output; there is no default interface")
    if interface_b is not None and interface in (None, interface_b):
        raise InputError("--interface-b needs a different --interface beside it")
    return [name for name in (interface, interface_b) if name is not None]


def _write(traffic: Iterator[list[FrameBatch]], output: Path) -> None:
    count = 0
    with CaptureWriter(output) as writer:
        for frames in map(merge, traffic):
            writer.write_batch(frames)
            count += len(frames.starts)
    click.echo(f"wrote {count} frames to {output}")


def _send(
    traffic: Traffic, title: str, interfaces: list[str], start_at: int | None, cpu: int | None, priority: int | None
) -> None:
    with contextlib.ExitStack() as stack:
        links = {name: stack.enter_context(open_packet_socket(name)) for name in interfaces}
        player = Player(list(links.values()), cpu, priority)
        for number in (signal.SIGINT, signal.SIGTERM):
            stack.callback(signal.signal, number, signal.signal(number, lambda *_: player.stop()))
        if start_at is not None and start_at < time.time():
            raise InputError(f"--start-at {start_at}: has passed; it is now {time.time():.0f}")
        click.echo(f"playing {title} on {' and '.join(interfaces)}; Ctrl-C stops", err=True)
        batches = traffic(next_second_ns() if start_at is None else start_at * SECOND_NS)
        if len(links) == 1:
            batches = ([merge(lans)] if len(lans) > 1 else lans for lans in batches)
        tally = player.play(watching_links(batches, player, links, warn))
    if tally.refused and not tally.sent:
        raise InputError(f"interface {' and '.join(interfaces)}: no frame went out: {explain(tally.last_errno)}")
    refused = f", {tally.refused} refused ({explain(tally.last_errno)})" if tally.refused else ""
    click.echo(f"sent {tally.sent} frames{refused}; the latest was {tally.worst_delay_ns / 1e6:.2f} ms behind time")
