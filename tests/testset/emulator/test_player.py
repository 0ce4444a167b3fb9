import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from relay87.testset.emulator import player as player_module
from relay87.testset.emulator.player import Player
from relay87_protocols.capture import FrameBatch


@pytest.fixture
def pair():
    made = []

    def make():
        made.extend(socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET))
        made[-1].settimeout(20)
        return made[-2:]

    yield make
    for end in made:
        end.close()


def numbered(start_ns, gap_ns, count, size):
    for first in range(0, count, size):
        yield FrameBatch.of(
            (start_ns + gap_ns * number, number.to_bytes(4)) for number in range(first, first + size)
        )


def test_frames_leave_in_order_and_never_early_through_a_small_ring(pair, monkeypatch):
    monkeypatch.setattr(player_module, "RING_FRAMES", 512)
    sending, receiving = pair()
    player = Player([sending])
    start_ns = time.time_ns() + 50_000_000
    with ThreadPoolExecutor() as pool:
        playing = pool.submit(player.play, numbered(start_ns, 100_000, 3000, 300))
        received = [(int.from_bytes(receiving.recv(9)), time.time_ns()) for _ in range(3000)]
    assert [number for number, _ in received] == list(range(3000))
    assert min(time_ns - start_ns - 100_000 * number for number, time_ns in received) > -100_000
    assert (playing.result().sent, playing.result().refused) == (3000, 0)


def test_a_dead_lan_does_not_hold_up_the_other(pair):
    (lan_a, gone), (lan_b, receiving) = pair(), pair()
    gone.close()
    tally = Player([lan_a, lan_b]).play(numbered(time.time_ns(), 1000, 40, 20))
    assert (tally.sent, tally.refused) == (40, 40)
    assert [int.from_bytes(receiving.recv(9)) for _ in range(40)] == list(range(40))


@pytest.mark.parametrize("gap_ns", [0, 10**9], ids=["socket full", "waiting"])
def test_stop_ends_an_endless_run(pair, gap_ns):
    player = Player([pair()[0]], cpu=4000)
    threading.Timer(0.2, player.stop).start()
    assert 0 < player.play(numbered(time.time_ns(), gap_ns, 10**12, 1000)).sent < 10**5
    assert player.warnings == ["not pinned to CPU 4000: Invalid argument"]
