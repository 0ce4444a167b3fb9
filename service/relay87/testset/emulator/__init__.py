"""The merging-unit emulator: waveforms to SV frames, the bay's GOOSE, and sending them in real time.

`programmes` holds what there is to play, and `faults` the bus faults that `injector` applies to it.
"""
