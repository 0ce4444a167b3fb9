"""An svID is compared eight octets at a time, so each length and each place of a difference is tried."""

import numpy as np
import pytest

from relay87.engine.engine import Engine
from relay87.engine.intake import receive_frame
from relay87.engine.state import Ignored
from relay87_protocols.sv.decode import ABSENT
from tests.protocols.test_sv_decode import asdu, frame, pdu
from tests.support.nameplates import settings_with, transformer_toml


def is_heard(engine, sv_id):
    before = int(engine.bus.ignored[Ignored.OTHER_STREAM])
    octets = np.frombuffer(frame(pdu(asdu({0x80: sv_id}))), np.uint8).copy()
    receive_frame(engine.state, octets, ABSENT, 0, 10**9)
    return engine.bus.ignored[Ignored.OTHER_STREAM] == before


@pytest.mark.parametrize("size", [1, 7, 8, 9, 16, 17, 34, 129])
def test_only_the_very_sv_id_is_heard(size):
    own = (b"0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ" * 4)[:size]
    engine = Engine(settings_with(transformer_toml(windings=(f'sv_id = "{own.decode()}"\n', 'sv_id = "lv"\n'))))
    others = [own[:place] + other + own[place + 1 :] for place in range(size) for other in (b"x", b"\xff")]
    others += [b"\0" + own, own + b"\0", own + own]
    if size >= 16:
        others.append(own[:-16] + own[-8:] + own[-16:-8])  # the same words, and so the same route
    assert is_heard(engine, own)
    assert [other for other in others if is_heard(engine, other)] == []


@pytest.mark.parametrize("size", [2, 8, 9, 17])
def test_each_asdu_of_a_frame_goes_to_its_own_stream(size):
    high, low, other = (first.ljust(size, "0") for first in "HLX")
    engine = Engine(settings_with(transformer_toml(windings=(f'sv_id = "{high}"\n', f'sv_id = "{low}"\n'))))
    sent = [(high, 1), (high, 2), (other, 3), (other, 4), (low, 5), (high + "0", 6), (high, 3)]
    asdus = [asdu({0x80: sv_id.encode(), 0x82: count.to_bytes(2)}) for sv_id, count in sent]
    assert receive_frame(engine.state, np.frombuffer(frame(pdu(*asdus)), np.uint8).copy(), ABSENT, 0, 10**9) == 4
    streams = engine.bays[0].timeline.streams[:2]
    assert [(each.newest - each.first + 1, each.last_smp_cnt) for each in streams] == [(3, 3), (1, 5)]
    assert engine.bus.ignored[Ignored.OTHER_STREAM] == 3
