"""The command line that the campaigns share."""

import argparse
import sys
from collections import Counter
from contextlib import closing
from functools import partial
from pathlib import Path

from relay87.testset.workers import Workers


def run_campaign(description, trials, count, batch=1):
    """`trials(seed, folder, numbers)` gives the number, the class and what went wrong, if anything, of each draw."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--count", type=int, default=count)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", type=int, nargs="+", metavar="NUMBER", help="play these draws again")
    parser.add_argument("--jobs", type=int, help="processes; else one for each core")
    parser.add_argument("--save", type=Path, metavar="DIR", help="keep the wrong ones for `relay87 replay`")
    options = parser.parse_args()
    numbers = options.only or range(options.count)
    batches = (numbers[first : first + batch] for first in range(0, len(numbers), batch))
    if options.save:
        options.save.mkdir(parents=True, exist_ok=True)
    drawn, wrong, false = Counter(), Counter(), 0
    with closing(Workers(options.jobs).map(partial(trials, options.seed, options.save), batches)) as results:
        for number, name, mistake in (each for result in results for each in result):
            drawn[name] += 1
            wrong[name] += bool(mistake)
            if mistake:
                false += ": false" in mistake
                print(f"--seed {options.seed} --only {number}: {mistake}", flush=True)
    for name in sorted(drawn):
        print(f"{name}: {wrong[name]} wrong in {drawn[name]}")
    print(f"in all: {wrong.total()} wrong in {drawn.total()}, {false} of them false trips")
    sys.exit(wrong.total() > 0)
