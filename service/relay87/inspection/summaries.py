"""The summary of each kind of input, as plain data for JSON."""

from collections.abc import Callable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from relay87_protocols.capture import is_capture, read_capture
from relay87_protocols.csv_waveforms.reader import is_csv
from relay87_protocols.errors import InputError
from relay87_protocols.record import AnalogChannel, Record, StatusChannel
from relay87_protocols.record_files import is_record, read_record
from relay87_protocols.scl.document import is_scl
from relay87_protocols.scl.streams import SclStream, read_streams
from relay87_protocols.text import UNSTATED, Dialect

Summary = dict[str, Any]
_LISTED_CHANGES = 100


def summarise_file(
    path: Path,
    described: Sequence[SclStream],
    warn: Callable[[str], None],
    rate_hz: float | None = None,
    dialect: Dialect = UNSTATED,
) -> Summary:
    if is_capture(path):
        from relay87.inspection.traffic import summarise_traffic  # only frames need numba

        return summarise_traffic(read_capture(path, warn), described, warn)
    if is_record(path):
        return _summarise_record(read_record(path, rate_hz, dialect), warn) | {
            "format": "CSV" if is_csv(path) else "COMTRADE"
        }
    if is_scl(path):
        return {"kind": "scl", "streams": [_described(stream) for stream in read_streams(path, warn)]}
    if not path.is_file():
        raise InputError(f"{path}: {'is not a file' if path.exists() else 'No such file or directory'}")
    raise InputError(
        f"{path}: is not a COMTRADE record (.cfg, .cff), a CSV waveform, a capture (pcap, pcapng) or an SCL file"
    )


def summarise_interface(
    interface: str, seconds: float, described: Sequence[SclStream], warn: Callable[[str], None]
) -> Summary:
    from relay87.engine.live.packet_socket import open_packet_socket
    from relay87.inspection.listening import listen_for
    from relay87.inspection.traffic import summarise_traffic

    with open_packet_socket(interface) as packet_socket:
        return summarise_traffic(listen_for(packet_socket, interface, seconds, warn), described, warn)


def _summarise_record(record: Record, warn: Callable[[str], None]) -> Summary:
    for warning in record.warnings:
        warn(warning)
    return {
        "kind": "record",
        "station": record.station,
        "device": record.device,
        "start": record.start and record.start.isoformat(),
        "trigger_s": record.trigger_s,
        "duration_s": float(record.time_s[-1]),
        "frequency_hz": record.frequency_hz,
        "rate_hz": record.rate_hz,
        "channels": [_analog(channel) for channel in record.analog],
        "status_channels": [_status(channel, record) for channel in record.status],
    }


def _analog(channel: AnalogChannel) -> Summary:
    present = channel.values[np.isfinite(channel.values)]
    return {
        "name": channel.name,
        "unit": channel.unit,
        "samples": len(channel.values),
        "rms": float(np.sqrt(np.mean(present**2))) if len(present) else None,
        "peak": float(np.abs(present).max()) if len(present) else None,
        "invalid": len(channel.values) - len(present),
        "phase": channel.phase,
        "circuit": channel.circuit,
    }


def _status(channel: StatusChannel, record: Record) -> Summary:
    changes_s = record.time_s[1:][np.diff(channel.values)]
    return {
        "name": channel.name,
        "initial": bool(channel.values[0]),
        "changes": len(changes_s),
        "changes_s": changes_s[:_LISTED_CHANGES].round(6).tolist(),
    }


def _described(stream: SclStream) -> Summary:
    named = zip(stream.channel_names, stream.channels, strict=True)
    return asdict(stream) | {
        "channels": [{"name": f"{stream.sv_id}.{name}", **asdict(each)} for name, each in named]
    }
