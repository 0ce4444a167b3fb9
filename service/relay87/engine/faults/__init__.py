"""The summary of a fault, worked out from samples after the trip. Nothing here bears on a decision."""
