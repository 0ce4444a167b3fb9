"""Whether an input may be used, and if not, why."""

from enum import IntEnum


class InputCondition(IntEnum):
    GOOD = 0
    STARTING = 1
    SILENT = 2
    CONF_REV = 3
    NEEDS_COMMISSIONING = 4
    BAD_DATASET = 5
    WRONG_MEMBER = 6
    INVALID = 7
    TEST = 8
    IMPLAUSIBLE = 9
    INTERMEDIATE = 10
    UNPROVEN = 11
    DOUBTFUL = 12


EXPLANATIONS = {
    InputCondition.GOOD: "good",
    InputCondition.STARTING: "not heard yet",
    InputCondition.SILENT: "no acceptable frame within the time allowed to live",
    InputCondition.CONF_REV: "the publisher's confRev is not the expected one",
    InputCondition.NEEDS_COMMISSIONING: "the publisher says that it needs commissioning (ndsCom)",
    InputCondition.BAD_DATASET: "the dataset is malformed",
    InputCondition.WRONG_MEMBER: "the dataset has no member of a fitting type in that place",
    InputCondition.INVALID: "its quality is not good",
    InputCondition.TEST: "its quality says test, and the relay is not in test mode",
    InputCondition.IMPLAUSIBLE: "its value is out of range",
    InputCondition.INTERMEDIATE: "it is between open and closed",
    InputCondition.UNPROVEN: "it came on without a newer state, as in a replay",
    InputCondition.DOUBTFUL: "frames of an earlier state are arriving, as from a replay or after a restart",
}
