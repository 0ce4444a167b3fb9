"""Findings about what feeds the relay: failed CTs and VTs, clocks, the tap position and wiring mistakes."""
