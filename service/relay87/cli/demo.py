"""`relay87 demo`: the real daemon and live loop, with a socket pair for a process bus."""

import asyncio
import heapq
import socket
import sys
import time
from collections.abc import Iterator
from contextlib import closing, nullcontext
from pathlib import Path
from tempfile import TemporaryDirectory

import click

from relay87.cli.common import announce_once, announcing_compilation
from relay87.daemon.logs import start_logging
from relay87.daemon.service import Daemon
from relay87.daemon.storage.state_files import Claim
from relay87.engine.engine import REPLAY_SOURCE_MAC
from relay87.engine.live.port import Port
from relay87.engine.live.precompile import help_from_a_second_core, prepare_live_loop
from relay87.engine.outputs.dataset import GENERAL_TRIP
from relay87.engine.reading.events import Event
from relay87.settings.load import settings_from_data
from relay87.settings.tables.service import Metrics
from relay87.settings.transformer import SCHEMES, SchemeName
from relay87.testset.demo import Act, add_bay, demo_story, scenario_story
from relay87.testset.emulator.frames import measurements, tracks_from
from relay87.testset.emulator.inputs import Publishers
from relay87.testset.emulator.player import Player
from relay87.testset.emulator.programmes.input_sources import with_inputs
from relay87.testset.emulator.programmes.programme import TrackProgramme
from relay87.testset.emulator.programmes.seam import closed_loop
from relay87.testset.judging import WRONG, judge
from relay87_protocols.capture import FrameBatch
from relay87_protocols.goose.decode import decode_goose

_ACT_S, _SLOW_ACT_S = 1.0, 7.5
_TEMPORARY_RECORDS_MB = 20
_HEAD_START_NS = 200_000_000


@click.command()
@click.argument("scenario", required=False)
@click.option("--scheme", type=click.Choice(SCHEMES), default="default", help="The scheme that trips.")
@click.option("--forever", is_flag=True, help="Repeat until stopped, for the live page and dashboards.")
@click.option(
    "--listen",
    metavar="ADDRESS:PORT",
    help=f"For the page and /metrics; with --forever, {Metrics().listen} unless given.",
)
@click.option("--page", is_flag=True, help="Serve the live page even if --listen is not on loopback.")
@click.option("--mqtt", metavar="URL", help="A broker for events, status and measurements.")
@click.option(
    "--records", metavar="DIR", help="A folder for fault records; with --forever, a temporary one unless given."
)
@click.option(
    "--state", metavar="DIR", type=click.Path(path_type=Path), help="A state folder, for `ctl` and `events`."
)
def command(
    scenario: str | None,
    scheme: SchemeName,
    forever: bool,
    listen: str | None,
    page: bool,
    mqtt: str | None,
    records: str | None,
    state: Path | None,
) -> None:
    """Play simulated sampled values through the daemon. Needs no root, network or settings.

    SCENARIO is a preset or file of `relay87 simulate`. Without one: inrush, load, a through fault and a turn fault.
    """
    with help_from_a_second_core():
        with announcing_compilation():
            acts, simulation = (
                scenario_story(scenario) if scenario else demo_story(_SLOW_ACT_S if forever else _ACT_S)
            )
        prepare_live_loop(announce_once)
    relay_end, bus_end = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
    with announcing_compilation():
        player = Player([bus_end])
    listen = listen or (Metrics().listen if forever else "127.0.0.1:0")
    data = simulation.settings.model_dump(exclude_unset=True)
    data |= {"scheme": scheme, "mqtt": mqtt and {"url": mqtt}}
    data |= {"metrics": {"listen": listen, "page": page or None}, "records": records and {"directory": records}}
    if forever and not records:
        folder = click.get_current_context().with_resource(TemporaryDirectory(prefix="relay87-records-"))
        data["records"] = {"directory": folder, "quota_mb": _TEMPORARY_RECORDS_MB}
    if forever and not scenario:
        add_bay(data["transformer"][0])
    settings = settings_from_data(data, "demo")
    transformer, waveforms = settings.transformer[0], simulation.waveforms
    tracks = tracks_from(measurements(waveforms, transformer), round(waveforms.rate_hz))
    programme = TrackProgramme(closed_loop(tracks) if forever and scenario else tracks, forever)
    voltages = "/".join(f"{winding.rated_kv:g}" for winding in transformer.winding)
    click.echo(
        f"{transformer.name}: {transformer.rated_mva:g} MVA, {voltages} kV, {transformer.vector_group}, "
        f"{len(tracks)} streams of {waveforms.rate_hz:g} samples/s"
    )
    claiming = closing(Claim(state)) if state else nullcontext()
    with relay_end, bus_end, claiming as claim, closing(start_logging("info" if forever else "error")) as logs:
        daemon = Daemon(settings, [Port("demo", relay_end, REPLAY_SOURCE_MAC)], state, logs=logs, claim=claim)
        status = asyncio.run(_Show(daemon, bus_end, None if forever else acts).run(player, programme))
    sys.exit(status)


class _Show:
    """Plays the programme. Given acts, it tells them as they come, and judges the GOOSE that comes back."""

    def __init__(self, daemon: Daemon, bus: socket.socket, acts: list[Act] | None) -> None:
        self._daemon, self._bus, self._acts = daemon, bus, acts or []
        self._trips: list[Event] = []
        self._goose_trips_ns: list[int] = []
        self._tripped = False
        if acts:
            daemon.listeners[:] = [lambda event: self._trips.append(event) if event.kind == "trip" else None]

    async def run(self, player: Player, programme: TrackProgramme) -> int:
        serving = asyncio.create_task(self._daemon.serve())
        started = asyncio.create_task(self._daemon.started.wait())
        await asyncio.wait([serving, started], return_when=asyncio.FIRST_COMPLETED)
        if serving.done():
            return serving.result()
        self._point_to_page()
        asyncio.get_running_loop().add_reader(self._bus, self._hear_goose)
        start_ns = time.time_ns() + _HEAD_START_NS
        playing = asyncio.create_task(asyncio.to_thread(player.play, self._traffic(programme, start_ns)))
        telling = asyncio.create_task(self._tell(start_ns))
        await asyncio.wait([serving, telling] if self._acts else [serving], return_when=asyncio.FIRST_COMPLETED)
        self._daemon.stop()
        player.stop()
        status, _ = await asyncio.gather(serving, playing)
        return status or int(bool(self._acts) and telling.done() and not telling.result())

    def _traffic(self, programme: TrackProgramme, start_ns: int) -> Iterator[list[FrameBatch]]:
        goose = heapq.merge(*Publishers(self._daemon.relay.settings.transformer).frames([], start_ns))
        return with_inputs(lambda batches: ([each] for each in batches), programme.batches(start_ns), goose)

    def _point_to_page(self) -> None:
        relay = self._daemon.relay
        if trouble := relay.alarms.standing.get("http"):
            click.echo(f"There is no live page: {trouble}. Choose another address with --listen.")
        elif not relay.settings.metrics.serves_page:
            click.echo("The live page is off, since --listen is not on loopback. Add --page to serve it.")
        else:
            advice = " (add --forever for time to look at it)" * bool(self._acts)
            click.echo(f"The live page is at {self._daemon.url}/{advice}")

    def _hear_goose(self) -> None:
        if message := decode_goose(self._bus.recv(2048)):
            tripped = bool(message.all_data[2 * GENERAL_TRIP])
            if tripped and not self._tripped:
                self._goose_trips_ns.append(time.time_ns())
            self._tripped = tripped

    async def _tell(self, start_ns: int) -> bool:
        right = True
        for act in self._acts:
            await asyncio.sleep(act.at_s - (time.time_ns() - start_ns) / 1e9)
            click.echo(f"{act.at_s:4.1f} s  {act.title}")
            await asyncio.sleep(act.until_s - (time.time_ns() - start_ns) / 1e9)
            judgement = judge(act.truth, [(heard_ns - start_ns) / 1e9 for heard_ns in self._goose_trips_ns])
            outcome = "no trip"
            if judgement.trip_s is not None:
                outcome = f"{self._trips[0].message if self._trips else 'trip'}; GOOSE heard " + (
                    f"at {judgement.trip_s:.3f} s"
                    if judgement.operate_s is None
                    else f"{1e3 * judgement.operate_s:.1f} ms after the fault began"
                )
            self._trips.clear()
            self._goose_trips_ns.clear()
            right &= judgement.result not in WRONG
            click.secho(f"        {outcome}", fg="red" if judgement.result in WRONG else "green")
        click.echo("Every decision was right." if right else "A decision was wrong.")
        return right
