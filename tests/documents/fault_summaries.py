"""Prints the table of docs/figures.md: how true the summaries of simulated faults are.

python -m tests.documents.fault_summaries [COUNT [SEED]]
"""

import sys
from collections import Counter

from tests.support.fault_truths import KINDS, draw_fault, judge_summary

COLUMNS = {
    "tripped": "Faults that tripped",
    "start": "Start within 2 ms",
    "no_start": "No start given",
    "largest_current": "Largest current within 5 %",
    "currents": "Every current",
    "phases": "Right phases",
    "named": "Winding named",
    "misnamed": "Wrongly",
}


def main(count=1400, seed=2027):
    tallies = {kind: Counter() for kind in KINDS}
    for number in range(count):
        truth = draw_fault(seed, number)
        tallies[truth.kind].update(judge_summary(truth))
    print("| Kind |", " | ".join(COLUMNS.values()), "|\n" + "|---" * (len(COLUMNS) + 1) + "|")
    for kind, tally in (*tallies.items(), ("all", sum(tallies.values(), Counter()))):
        print(f"| {kind} |", " | ".join(str(tally[key]) for key in COLUMNS), "|")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
