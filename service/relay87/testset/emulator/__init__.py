"""The merging-unit emulator: waveforms to SV frames, bus faults, and playing them in real time."""
