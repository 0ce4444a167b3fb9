"""The step function, and its drivers: the live loop and replay."""
