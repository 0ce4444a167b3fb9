"""Puts the outbox on the wire from inside the step, so that a trip waits for no bookkeeping."""

from typing import Annotated

from relay87.acquisition.streams.subscription import MAX_LANS
from relay87.engine.libc import MSG_DONTWAIT, MSG_NOSIGNAL, send
from relay87.engine.outputs.publisher import OUTBOX_FRAMES, Outbox
from relay87_protocols.ethernet import append_prp_trailer
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Ints, Struct


class Transmitter(Struct):
    """Only the live loop gives it sockets. In a replay it has none, and the driver reads the outbox."""

    lan_count: int
    frames_sent: int  # of the outbox
    prp_sequence: int
    is_refused: bool  # no LAN took the latest frame
    fds: Annotated[Ints, MAX_LANS]
    errors: Annotated[Ints, MAX_LANS]


@kernel
def transmit(transmitter: Transmitter, outbox: Outbox) -> None:
    while transmitter.frames_sent < outbox.count:
        row = transmitter.frames_sent & (OUTBOX_FRAMES - 1)
        frame, size = outbox.frames[row], outbox.sizes[row]
        refusals = 0
        for lan in range(transmitter.lan_count):
            if transmitter.lan_count > 1:
                size = append_prp_trailer(frame, outbox.sizes[row], transmitter.prp_sequence, lan)
            if send(transmitter.fds[lan], frame.ctypes.data, size, MSG_DONTWAIT | MSG_NOSIGNAL) < 0:
                transmitter.errors[lan] += 1  # the repeats are the retry
                refusals += 1
        transmitter.is_refused = 0 < refusals == transmitter.lan_count
        transmitter.frames_sent += 1
        transmitter.prp_sequence += 1
    if transmitter.lan_count:  # nobody else reads it, and its first row is the likeliest to be in a cache
        transmitter.frames_sent = outbox.count = 0
