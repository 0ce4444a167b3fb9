"""Settings for inputs, and another device's GOOSE to feed them."""

import json
from dataclasses import replace
from itertools import count

from relay87.engine.outputs.dataset import control_blocks
from relay87.testset.emulator.batches import merge
from relay87.testset.emulator.frames import DEFAULT_START_NS
from relay87_protocols.capture import FrameBatch
from relay87_protocols.goose.compose import encode_goose
from relay87_protocols.goose.data import BitString, UtcTime
from relay87_protocols.goose.decode import GooseMessage
from tests.support.bench import Bench, frames
from tests.support.nameplates import settings_with, transformer_toml
from tests.support.waves import load

GOCB_REF = "BAY1CTRL/LLN0$GO$gcb1"
GOOD, INVALID, QUESTIONABLE = (BitString(validity + "0" * 11) for validity in ("00", "01", "11"))
TEST = BitString("0" * 11 + "10")
MOVING, OPEN, CLOSED, BAD_STATE = map(BitString, ("00", "01", "10", "11"))


def input_toml(name, use, member=1, **keys):
    return _table("input", {"name": name, "use": use, "gocb_ref": GOCB_REF, "member": member} | keys)


def route_toml(breakers, **keys):
    return _table("trip", {"breakers": breakers} | keys)


def _table(name, keys):
    return f"[[transformer.{name}]]\n" + "".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items())


def goose_frame(all_data, st_num=1, sq_num=0, t_s=0.0, **fields):
    """`t_s` is the time of the state, counted from DEFAULT_START_NS. `fields` are those of GooseMessage."""
    message = GooseMessage(
        destination_mac="01:0C:CD:01:00:99",
        source_mac="02:00:00:00:00:99",
        vlan=0,
        priority=4,
        appid=0x99,
        simulated=False,
        gocb_ref=GOCB_REF,
        time_allowed_to_live_ms=2000,
        dat_set="BAY1CTRL/LLN0$ds1",
        go_id="BAY1",
        t=UtcTime(DEFAULT_START_NS + round(1e9 * t_s), 10),
        st_num=st_num,
        sq_num=sq_num,
        simulation=False,
        conf_rev=1,
        nds_com=False,
        all_data=all_data,
    )
    return encode_goose(replace(message, **fields))


def state(time_s, all_data, st_num=1, sq_num=0, **fields):
    """A frame and the time of its arrival, which is also its state's unless `t_s` says otherwise."""
    return DEFAULT_START_NS + round(1e9 * time_s), goose_frame(all_data, st_num, sq_num, **{"t_s": time_s} | fields)


def among(samples, *states):
    return merge([samples, FrameBatch.of(states)])


def played(tables, *states, waves=load, windings=("", "")):
    """A bench that has had `waves(settings)` as SV, and these GOOSE frames among them."""
    settings = settings_with(transformer_toml(windings=windings) + tables)
    return Bench(settings).play(among(frames(settings, waves(settings)), *states))


def alarms(bench):
    return [event.details["alarm"] for event in bench.events("alarm") if event.details["active"]]


def first_block(bench):
    return [(time_s, message) for time_s, message in bench.goose if message.gocb_ref.endswith("gcb1")]


def rises(bench, block=2):
    """When each member of a further control block first went true, by its meaning."""
    settings = bench.engine.settings
    goose, members = control_blocks(settings, settings.transformer[0])[block]
    return {
        member.meaning: time_s
        for time_s, message in reversed(bench.goose)
        for member, value in zip(members, message.all_data[::2], strict=False)
        if value and message.gocb_ref == goose.gocb_ref
    }


def publisher(end_s, *changes, heartbeat_s=1.0, **fields):
    """Each change is its time, its stNum, the time by the publisher's clock, and the dataset. It repeats as usual."""
    sent, ends_s = [], [*(change[0] for change in changes[1:]), end_s]
    for (time_s, st_num, t_s, all_data), until_s in zip(changes, ends_s, strict=True):
        for sq_num in count():
            if time_s >= until_s:
                break
            lives_ms = round(2000 * heartbeat_s)
            sent.append(
                state(time_s, all_data, st_num, sq_num, t_s=t_s, time_allowed_to_live_ms=lives_ms, **fields)
            )
            time_s += min(0.004 * 2**sq_num, heartbeat_s)
    return sent
