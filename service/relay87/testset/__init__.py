"""Tools that test a relay: simulator, merging-unit emulator, scorecard and soak."""
