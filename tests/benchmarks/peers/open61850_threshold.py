"""One current against a threshold on open61850, with its low-latency options: INTERFACE SVID CHANNEL THRESHOLD."""

import sys

from open61850.capture import PacketCapture
from open61850.data import BoolData
from open61850.goose_publisher import GooseControl, GoosePublisher
from open61850.sv import decode_int32_samples, decode_sv_frame


def main(interface, sv_id, channel, threshold):
    addresses = {"app_id": 0x8001, "dst_mac": "01:0c:cd:01:00:01", "src_mac": "02:00:00:00:00:01"}
    control = GooseControl("peer/LLN0$GO$gcbTrip", "peer/LLN0$dsTrip", **addresses)
    with (
        PacketCapture(interface, (0x88BA,), outgoing=False, low_latency=True) as capture,
        GoosePublisher(interface, control, [BoolData(False)]) as publisher,
    ):
        publisher.start()
        print("ready", flush=True)
        was_above = False
        while True:
            frame = capture.recv()
            for asdu in decode_sv_frame(frame.data)[1].asdus if frame else ():
                if asdu.sv_id == sv_id and (decode_int32_samples(asdu.sample)[channel][0] > threshold) != was_above:
                    was_above = not was_above
                    publisher.publish([BoolData(was_above)], send_now=True)


if __name__ == "__main__":
    main(*sys.argv[1:3], *map(int, sys.argv[3:]))
