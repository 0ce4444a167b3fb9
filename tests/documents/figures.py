"""`make figures`: runs the measurements of docs/figures.md, and writes each one's section as it ends.

make figures                                            # all of them, in some hours
make figures ONLY="accuracy methods"                    # the other sections stay as they stand
make figures ONLY=fast-soak ARGS="--duration 1h --seed 7"  # ARGS replace the section's own size
"""

import argparse
import fcntl
import inspect
import os
import re
import shlex
import subprocess
import sys
from dataclasses import dataclass
from datetime import date
from itertools import groupby
from pathlib import Path

from relay87 import __version__
from tests.support.programs import processor_name

ROOT = Path(__file__).resolve().parents[2]
PAGE = ROOT / "docs/figures.md"
_FOLDERS = re.compile(r"(?<![\w.])/(?:[^\s/]+/)+(?=[^\s/])")  # of an absolute path, which only this host has
_MARKDOWN, _TALLY, _CHECKS = r"\||- |### ", r"[\w ]+: \d+ wrong in", r"(ok|FAILED|-)? {2,}[A-Z]|[A-Z]+:? "


@dataclass(frozen=True)
class Section:
    title: str
    module: str  # with its fixed arguments, for `python -m`
    size: str  # the arguments that ARGS replace
    shown: str  # how those lines of its output begin that go on the page
    method: str


_OPENING = """\
# Figures

`make figures` measures everything on this page and writes it. Each section ends with the command that measures it
alone. The live ones need root and gcc, and run on veth pairs: no real network card has been tried. Virtual machines
are noisy, so trust ratios more than times, and medians more than tails. None of this is a type test.
"""
SECTIONS = {
    "scheme": Section(
        "The default scheme",
        "tests.campaigns.scheme",
        "--seed 1 --healthy 100000 --weak 10000 --severe 10000 --faults 5000",
        r"\||\w+: \d+ false trips",
        """[Random events](testing.md#random-scenarios) are played on random plant, each with its voltages and
        without. Half of the *healthy* ones are two events at once, and their CTs saturate at 20 pu or more. The
        *weak* ones are the same with one side's CTs at 12 to 20 pu, which the guarantee does not cover. The *severe*
        ones are the hardest pairs that it does cover, such as the heaviest inrush with a fault outside, on CTs of 20 to
        40 pu with remanence. A fault must trip from 1.2 times a set characteristic. Operate times are in cycles.""",
    ),
    "accuracy": Section(
        "Accuracy",
        "tests.documents.accuracy",
        "",
        _MARKDOWN,
        """[`relay87 test`](testing.md) runs config/breaker-and-a-half.toml through the engine, at 50 Hz and 4000
        samples/s. Its ramps resolve 0.5 %. A time runs from the injection's start to the GOOSE message, without the
        merging unit and the host's latency. For the differential elements it is the whole time, and for the others
        what exceeds the set time.""",
    ),
    "records": Section(
        "Another solver's records",
        "relay87 score ../shared/field/records",
        "",
        r"\d+ of \d+ decisions",
        """`relay87 score` plays substation events from a solver that shares no code with our simulator. The records
        are not distributed with the project. The scheme was developed with them in view, so this is no blind
        test.""",
    ),
    "disturbances": Section(
        "Disturbances",
        "tests.campaigns.disturbances",
        "--seed 1 --count 20000",
        _TALLY,
        """Each random event, a third of them at ring bays, gets one disturbance between 50 ms before its start and
        its end. A draw is wrong if the disturbance adds a trip, or if a fault that trips undisturbed has not
        tripped 1 s after good samples return.""",
    ),
    "frequencies": Section(
        "Other frequencies",
        "tests.campaigns.frequency",
        "--seed 1 --count 1000",
        _TALLY,
        """Faults and healthy events are played between 10 and 70 Hz, half of them in ramps, each from a cold start.
        A draw is wrong if it trips falsely or is missed, by 24 too.""",
    ),
    "fast-soak": Section(
        "Fast soak",
        "relay87 soak",
        "--seed 1 --duration 48h",
        _CHECKS,
        """A [soak](testing.md#soak-tests) plays random transformers with bus faults through the engine, on all
        cores.""",
    ),
    "live-soak": Section(
        "Live soak",
        "tests.benchmarks.live_soak",
        "--seed 1 --duration 30m",
        _CHECKS,
        """The same is played in real time to a daemon that protects one transformer, with inputs and breaker
        failure.""",
    ),
    "latency": Section(
        "Latency",
        "tests.benchmarks latency",
        "--seconds 112",
        _MARKDOWN,
        """The time runs from the kernel's timestamp of the last SV frame that a decision needs to that of the GOOSE
        frame. Sender and receiver share one core under SCHED_FIFO, and the receivers take shuffled turns at the
        same streams of 4800 samples/s. relay87 has *everything on*: the default scheme, 87N, 87W, the backup
        functions and GOOSE inputs. On that core it also serves MMS, a live page and ten scrapes a second. The peers
        do no protection: they compare one current with a threshold. The C echo shows the kernel's own part.""",
    ),
    "scale": Section(
        "Scale",
        "tests.benchmarks fleet",
        "--seconds 60",
        _MARKDOWN,
        """One daemon protects two-winding transformers with everything on, and is scraped once a second. It shares
        one core with the kernel's receiving, and the sender has another. The time between interrupts is what
        `ethtool -C rx-usecs` sets. Interrupts are dear in a virtual machine, so measure your own host before you
        plan by this.""",
    ),
    "summaries": Section(
        "Fault summaries",
        "tests.documents.fault_summaries",
        "1400 2027",
        _MARKDOWN,
        """The [summaries](operations.md#after-a-trip) of random internal faults are compared with a second
        simulation that has perfect instruments. The CTs do not saturate. "Every current" allows a small one to be
        off by 1 % of the largest. The arguments are the count and the seed.""",
    ),
    "methods": Section(
        "Published methods",
        "tests.documents.methods_table",
        "",
        _MARKDOWN,
        """The first table has the [papers' cases](methods.md), timed to the last sample that the decision needed.
        The second has 54 healthy events and 42 faults solved by ngspice, with nameplate data only and 87U in
        service. Our additions were chosen with those in view, so they are no blind test. The third has the error of
        the delta winding currents. The records behind the last two are not distributed with the project.""",
    ),
}


def as_markdown(lines, shown):
    """Tables and headings stay as they are, and every other line that is shown becomes an item of a list."""

    def kind_of(line):
        return re.match(shown, line) and (line[0] if line[0] in "|#" else "-")

    def tidy(kind, line):
        line = " ".join(line.split())
        return "- " + re.sub("^(-|ok) ", "", line) if kind == "-" else line

    blocks = ("\n".join(tidy(kind, line) for line in block) for kind, block in groupby(lines, kind_of) if kind)
    return "\n\n".join(blocks)


def measure(name, arguments):
    """The section's results, which are empty if the command printed none, and whether it passed."""
    section, lines = SECTIONS[name], []
    arguments = arguments or section.size.split()
    command = [sys.executable, "-u", "-m", *section.module.split(), *arguments]
    with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE, text=True) as process:
        for line in process.stdout:
            print(line, end="", flush=True)
            lines.append(line)
    if results := as_markdown(lines, section.shown):
        again = f"make figures ONLY={name}" + f' ARGS="{shlex.join(arguments)}"' * bool(arguments)
        host = f"{len(os.sched_getaffinity(0))} cores ({processor_name()})"
        verdict = " It reported a failure." * bool(process.returncode)
        results += f"\n\n`{again}` ran on {date.today()}, with version {__version__} and {host}.{verdict}"
    return _FOLDERS.sub("", results), process.returncode == 0


def page(text, measured):
    """The page `text` with today's methods, and with `measured` in place of those sections' results."""
    results = dict(re.findall(r"<!-- (\S+) -->\n\n(.*?)\n\n<!-- end -->", text, re.S)) | measured
    return _OPENING + "".join(
        f"\n## {each.title}\n\n{inspect.cleandoc(each.method)}\n\n"
        f"<!-- {name} -->\n\n{results.get(name, 'This has not been measured on this version.')}\n\n<!-- end -->\n"
        for name, each in SECTIONS.items()
    )


def write(measured):
    with PAGE.open("a+") as file:
        fcntl.flock(file, fcntl.LOCK_EX)  # another section may end at the same time
        file.seek(0)
        text = page(file.read(), measured)
        file.truncate(0)
        file.write(text)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--only", nargs="*", choices=SECTIONS, help="these sections; else all")
    parser.add_argument("--args", nargs=argparse.REMAINDER, help="for their commands")
    options, failed = parser.parse_args(), []
    if options.args and not options.only:
        parser.error("ARGS need ONLY, since each section takes its own")
    for name in options.only or SECTIONS:
        results, passed = measure(name, options.args)
        write({name: results} if results else {})
        if not (results and passed):
            failed.append(
                f"{name} failed, and " + ("the page says so" if results else "its section stays as it was")
            )
    sys.exit("\n".join(failed) or None)


if __name__ == "__main__":
    main()
