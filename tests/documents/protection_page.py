"""Writes the state diagram and the table of permissions in docs/protection.md from the tables that the relay runs.

python -m tests.documents.protection_page
"""

import re
from pathlib import Path

from relay87.protection.schemes.permissions import PERMISSIONS, Finding
from relay87.protection.supervision.states import CUE_WORDS, STATE_WORDS, TRANSITIONS, State

PAGE = Path(__file__).resolve().parents[2] / "docs/protection.md"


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
    for permission in PERMISSIONS.values():
        needs = ", ".join(each.name.lower().replace("_", " ") for each in Finding if each in permission.needs)
        rows.append([permission.name, needs, *("yes" if state in permission.states else "no" for state in State)])
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def page():
    text = PAGE.read_text()
    for name, part in (("states", diagram()), ("permissions", table())):
        text = re.sub(rf"(<!-- {name} -->\n).*?(<!-- end -->)", rf"\g<1>{part}\n\g<2>", text, count=1, flags=re.S)
    return text


if __name__ == "__main__":
    PAGE.write_text(page())
