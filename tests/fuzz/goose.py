"""Mutated GOOSE frames against the decoder and the inputs, with numba's bounds checking on.

NUMBA_BOUNDSCHECK=1 python -m tests.fuzz.goose --frames 1000000 --engine
"""

import json
import random

import click
import numpy as np

from relay87.engine.engine import Engine
from relay87.engine.inputs.bank import take_frame
from relay87.engine.inputs.subscription import Reception, is_named
from relay87.engine.offline.replay import Replay
from relay87.settings.tables.inputs import USES
from relay87.testset.emulator.frames import DEFAULT_START_NS
from relay87_protocols.capture import FrameBatch
from relay87_protocols.goose.data import UtcTime
from relay87_protocols.goose.header import GooseOutcome, decode_header
from relay87_protocols.jit import kernel
from tests.fuzz.sampled_values import checks_bounds, mutated
from tests.support.inputs import CLOSED, GOOD, TEST, goose_frame, input_toml
from tests.support.nameplates import settings_with, transformer_toml

_ROUND_FRAMES = 20  # to one fresh subscription, since a mutated counter or address would shut out all that follow
_DATASETS = (
    [True, GOOD, CLOSED, TEST, 3, 61.5, False, GOOD, 1],
    [((1, b"x"), True, GOOD, UtcTime(1))] * 12,
    [((((2.5,), -7), CLOSED), GOOD), "text" * 40, (), *[False] * 300],
)


@click.command()
@click.option("--frames", "count", default=1_000_000, help="How many frames to try.")
@click.option("--seed", default=0)
@click.option("--engine", "whole", is_flag=True, help="Run the whole engine on them, up to its trips.")
def main(count, seed, whole):
    """Prints how many frames met each outcome. An octet read out of bounds ends in an IndexError."""
    if not checks_bounds():
        raise click.ClickException("set NUMBA_BOUNDSCHECK=1")
    uses = [use for use in USES if use != "ct-set-out"]  # that needs a third CT set, and is read as a block is
    tables = "".join(input_toml(use, use, member) for member, use in enumerate(uses, 1))
    tables += input_toml("part", "alarm", 1, part=3, quality_member=2) + input_toml("far", "trip", 1024)
    engine, chance = Engine(settings_with(transformer_toml() + tables)), random.Random(seed)
    replay, alone = Replay(engine, engine.read_events), Engine(engine.settings).bays[0].inputs
    subscription, counts = alone.publishers[0], np.zeros(len(GooseOutcome), np.int64)
    sound = [
        [goose_frame(data, 1 + place // 2, place % 2, vlan=vlan) for data in _DATASETS for vlan in (None, 5)]
        for place in range(_ROUND_FRAMES)
    ]
    for first in range(0, count, _ROUND_FRAMES):
        for held in (subscription.held, engine.bays[0].inputs.publishers[0].held):
            held.exists, held.expires_ns = False, 0
        frames = (mutated(chance.choice(each), chance) for each in sound[: count - first])
        batch = FrameBatch.of((DEFAULT_START_NS + 1000 * first, frame) for frame in frames)
        _read_all(batch, engine.bus, alone, counts)
        if whole:
            replay.feed_frames([batch])
    outcomes = {each.name.lower(): int(counts[each]) for each in GooseOutcome}
    receptions = {each.name.lower(): int(subscription.receptions[each]) for each in Reception}
    click.echo(json.dumps({"frames": outcomes, "subscription": receptions}))


@kernel
def _read_all(batch, bus, inputs, counts):
    for number in range(len(batch.starts)):
        frame = batch.data[batch.starts[number] : batch.starts[number] + batch.lengths[number]]
        outcome = decode_header(frame, bus.goose_header)
        counts[outcome.value] += 1
        if outcome == GooseOutcome.DECODED and is_named(inputs.publishers[0].gocb_ref, frame, bus.goose_header):
            take_frame(inputs, 0, frame, bus.goose_header, bus.dataset, 0, batch.times_ns[number], False)


if __name__ == "__main__":
    main()
