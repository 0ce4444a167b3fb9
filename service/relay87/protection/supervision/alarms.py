"""Alarms: something is wrong, and the differential may still be protecting."""

from enum import IntEnum

from relay87_protocols.jit import kernel


class Alarm(IntEnum):
    VT_FAILURE = 0
    OPEN_CT = 1
    STANDING_DIFFERENTIAL = 2
    OVEREXCITATION = 3
    NEUTRAL_UNUSABLE = 4
    LAN_A_SILENT = 5
    LAN_B_SILENT = 6
    NEUTRAL_REVERSED = 7
    INPUT_FAILURE = 10
    EXTERNAL_ALARM = 11
    ELEMENTS_BLOCKED = 12
    BREAKER_POSITION = 13
    TAP_POSITION = 14
    DUPLICATE_IDENTITY = 15
    CT_SET_OUT = 16
    OVERHEATING = 20
    TEMPERATURE_IMPLAUSIBLE = 21
    THROUGH_FAULT_DUTY = 22


EXPLANATIONS = {
    Alarm.VT_FAILURE: "a voltage is lost or implausible; elements that use voltages are withdrawn",
    Alarm.OPEN_CT: "current vanished with no sign of a fault; an open CT circuit carries dangerous voltage",
    Alarm.STANDING_DIFFERENTIAL: "differential current stands under load; check ratios, vector group and wiring",
    Alarm.OVEREXCITATION: "volts per hertz are above the alarm level",
    Alarm.NEUTRAL_UNUSABLE: "a star-point current is invalid, derived or implausible; 87N and 51G may be out",
    Alarm.NEUTRAL_REVERSED: "a star-point current repeats the sum of the lines, where it should oppose it",
    Alarm.LAN_A_SILENT: "a stream is heard on LAN B only",
    Alarm.LAN_B_SILENT: "a stream is heard on LAN A only",
    Alarm.INPUT_FAILURE: "an input is lost or doubtful",
    Alarm.EXTERNAL_ALARM: "an alarm input is on",
    Alarm.ELEMENTS_BLOCKED: "an input blocks elements, or the setting group blocks the differential",
    Alarm.BREAKER_POSITION: "a breaker reports open but carries current, or stays closed without any after a trip",
    Alarm.TAP_POSITION: "the currents contradict the reported tap position, which is not used",
    Alarm.DUPLICATE_IDENTITY: "another sender uses this relay's gocbRef, so subscribers may refuse our trips",
    Alarm.CT_SET_OUT: "a CT set is out of service and reads zero, so its breaker must stay isolated",
    Alarm.OVERHEATING: "the hot spot or the top oil is above its alarm level (49)",
    Alarm.TEMPERATURE_IMPLAUSIBLE: "the measured top oil is implausible, so the thermal model calculates it",
    Alarm.THROUGH_FAULT_DUTY: "through faults have used the set share of a winding's withstand",
}
REVERSED_NEUTRAL_HINT = (
    "the star-point CT is reversed, or the channel is only the sum of the phases; "
    "to reverse it, set sv_neutral_reversed = true, or put a minus before its name in record_neutral"
)


@kernel
def alarm_bit(alarm: int, standing: bool) -> int:
    return 1 << alarm if standing else 0
