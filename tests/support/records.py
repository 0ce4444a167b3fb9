"""A record's waveforms, without the relay's check of the picked channels against the load."""

from relay87.acquisition.records.channel_picking import ChannelPicker
from relay87.acquisition.records.from_record import RecordSampler


def waveforms_from_record(record, transformer, origin, warn):
    picks = ChannelPicker(record.analog, transformer, origin, warn).pick()
    return RecordSampler(record, transformer, origin, warn, 60 if record.frequency_hz == 60 else 50).waveforms(
        picks
    )
