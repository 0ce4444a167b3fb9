"""Why a stream's samples cannot be used, or a transformer is not protected."""

from enum import IntEnum

from relay87.settings.tables.source import AnalogInput


class Condition(IntEnum):
    GOOD = 0
    STARTING = 1
    SILENT = 2
    RATE_UNKNOWN = 3
    LOST_SAMPLES = 4
    LATE = 5
    OUT_OF_STEP = 6
    INVALID = 7
    QUESTIONABLE = 8
    TEST_DATA = 9
    NOT_SYNCHRONISED = 10
    DIFFERENT_CLOCK = 11
    TWO_SENDERS = 12
    CONF_REV = 13
    SHORT_DATASET = 14
    MISALIGNED = 15
    SWITCHED_OFF = 16
    NO_VOLTAGES = 17
    WRONG_RATE = 18
    REFUSED = 19
    WRONG_LAYOUT = 20
    FREQUENCY = 21
    BLOCKED = 24
    OUT_OF_SERVICE = 25


EXPLANATIONS = {
    Condition.GOOD: "good",
    Condition.STARTING: "less than a cycle of good samples so far",
    Condition.SILENT: "no samples are arriving",
    Condition.RATE_UNKNOWN: "the sample rate is not detected yet; set sv_rate_hz if it is an unusual one",
    Condition.LOST_SAMPLES: "more than 2 samples in a row were lost",
    Condition.LATE: "samples come later than bus.wait_ms allows",
    Condition.OUT_OF_STEP: "smpCnt jumped, or is far from that of the other streams",
    Condition.INVALID: "currents are flagged invalid or are missing",
    Condition.QUESTIONABLE: "currents are flagged questionable",
    Condition.TEST_DATA: "currents are flagged as test data, and the relay is not in a test mode",
    Condition.NOT_SYNCHRONISED: "smpSynch does not meet bus.sync",
    Condition.DIFFERENT_CLOCK: "the streams report different smpSynch values or grandmasters",
    Condition.TWO_SENDERS: "conflicting samples under one svID: a second sender, or a counter that stepped back",
    Condition.CONF_REV: "confRev changed: check the dataset, then set sv_conf_rev or reload",
    Condition.SHORT_DATASET: "the dataset lacks a channel that the settings name",
    Condition.MISALIGNED: "the windings' currents are out of phase: a wrong clock number or smpCnt, or clock drift",
    Condition.SWITCHED_OFF: "the mode is off",
    Condition.NO_VOLTAGES: "the scheme needs good voltages",
    Condition.FREQUENCY: "the frequency is under 10 Hz, or over 1.4 times the rated one",
    Condition.WRONG_RATE: "the stream has {heard_hz:g} samples/s, but sv_rate_hz is {set_hz}",
    Condition.REFUSED: "samples arrive, but sv_mac, sv_source_mac, sv_appid or sv_vlan refuses them",
    Condition.WRONG_LAYOUT: "values are impossibly large, as when FLOAT32 is read as INT32; check sv_layout and scale",
    Condition.OUT_OF_SERVICE: "the CT set is out of service",
    Condition.BLOCKED: "an input or the setting group blocks the differential, or may and is not heard yet",
}


def explain(condition: Condition, source: AnalogInput | None = None, contrary_rate_hz: float = 0.0) -> str:
    """The condition in words, after the name of the input that it concerns."""
    if source is None:
        return EXPLANATIONS[condition]
    quantity = "currents" if source.sv_currents else "voltages"
    words = EXPLANATIONS[condition].format(heard_hz=contrary_rate_hz, set_hz=source.sv_rate_hz)
    return f"{source.name}: {words.replace('currents', quantity)}"
