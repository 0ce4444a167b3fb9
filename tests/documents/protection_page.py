"""Writes the state diagram and the table of permissions in docs/protection.md from the tables that the relay runs.

python -m tests.documents.protection_page
"""

import re
from pathlib import Path

from relay87.protection.schemes.permissions import PERMISSIONS, Finding, Least, Rule
from relay87.protection.supervision.states import CUE_WORDS, STATE_WORDS, TRANSITIONS, State

PAGE = Path(__file__).resolve().parents[2] / "docs/protection.md"
_RULES = {
    Rule.FLUX: "87F",
    Rule.HIGH_SET: "87S, high set",
    Rule.SUDDEN_SINE: "87S, sudden sine wave",
    Rule.LONE_PULSE: "87S, lone pulse",
    Rule.WHOLE_CYCLE: "87S, whole cycle",
    Rule.HALF_WAVE: "87S, half-wave",
    Rule.LATE_CREST: "87S, late crest",
    Rule.SWING: "87S, swing",
    Rule.LASTING_SWING: "87S, lasting swing",
    Rule.STEP: "87S, step",
    Rule.GROWTH: "87S, growth",
    Rule.BETWEEN_PULSES: "87Q, between pulses",
    Rule.OVER_CYCLE: "87Q, over a cycle",
    Rule.OVER_CYCLE_IN_STORM: "87Q, over a cycle",
    Rule.OVER_CYCLE_UNLOADED: "87Q, over a cycle",
    Rule.RESTRAINED: "87R, half-waves alike",
    Rule.RESTRAINED_UNMIRRORED: "87R, half-waves unlike",
    Rule.UNRESTRAINED: "87U",
    Rule.EARTH_FAULT: "87N",
    Rule.UNEARTHED_STAR: "87N, unearthed star",
}
_LEAST = {Least.SETTING: "yes", Least.FULL_LOAD: "from 1.2 pu", Least.THROUGH_FAULT: "from 1.3 / Z", None: "no"}


def diagram():
    lines = ["```mermaid", "stateDiagram-v2"]
    lines += [f"    {state.name}: {words}" for state, words in STATE_WORDS.items()]
    for state, transitions in TRANSITIONS.items():
        lines += [
            f"    {state.name} --> {following.name}: {CUE_WORDS[cue]}" for cue, following in transitions.items()
        ]
    return "\n".join([*lines, "```"])


def table():
    rows = [["Rule", "Needs", *(STATE_WORDS[state].capitalize() for state in State)], ["---"] * (2 + len(State))]
    for rule, permission in PERMISSIONS.items():
        needs = ", ".join(each.name.lower().replace("_", " ") for each in Finding if each in permission.needs)
        rows.append([_RULES[rule], needs, *(_LEAST[permission.least.get(state)] for state in State)])
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def page():
    text = PAGE.read_text()
    for name, part in (("states", diagram()), ("permissions", table())):
        text = re.sub(rf"(<!-- {name} -->\n).*?(<!-- end -->)", rf"\g<1>{part}\n\g<2>", text, count=1, flags=re.S)
    return text


if __name__ == "__main__":
    PAGE.write_text(page())
