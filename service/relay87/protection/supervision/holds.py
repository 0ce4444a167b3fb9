"""Why nothing trips, though the differential current is over its slope."""

from enum import IntEnum


class Hold(IntEnum):
    NONE = 0
    NEW = 1
    THROUGH_FAULT = 2
    EVEN_HARMONICS = 3
    FIFTH_OR_OFFSET = 4
    UNMIRRORED = 5
    PULSES = 6
    CONFIRMING = 7
    SURGE = 8
    CT_FAILURE = 9
    INPUT = 10


HOLD_WORDS = {
    Hold.NONE: "Nothing is held.",
    Hold.NEW: "The current began less than a cycle ago, and no fast rule has found a fault in it.",
    Hold.THROUGH_FAULT: "A through fault may have saturated a CT, and the current is no clean sine wave.",
    Hold.EVEN_HARMONICS: "The 2nd and 4th harmonics restrain, as in inrush.",
    Hold.FIFTH_OR_OFFSET: "A harmonic blocks, or the current keeps to one polarity.",
    Hold.UNMIRRORED: "The half-waves do not mirror each other, as in inrush that saturates a CT.",
    Hold.PULSES: "The current is pulses of both polarities, as in overexcitation.",
    Hold.CONFIRMING: "What looked like inrush has just ended, and must stay away for half a cycle.",
    Hold.SURGE: "The last cycle holds a surge, which falsifies every phasor.",
    Hold.CT_FAILURE: "A CT circuit is open or shorted.",
    Hold.INPUT: "An input blocks the elements that would operate.",
}
