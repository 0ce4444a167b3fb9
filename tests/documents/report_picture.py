"""Makes docs/report.png from a simulated fault. Needs Chromium.

python -m tests.documents.report_picture
"""

import tempfile
from pathlib import Path

from relay87.engine.offline.outcome import Taps, replay_waveforms
from relay87.reports.replay.report import ReplayReport
from relay87.testset.simulator import load_scenario, simulate
from tests.support.browser import save_picture

PRESET = "turn-fault"
PICTURE = Path(__file__).resolve().parents[2] / "docs/report.png"


def main():
    simulation = simulate(load_scenario(PRESET))
    settings = simulation.settings
    report = ReplayReport(settings, f"{PRESET}.toml")
    taps = Taps(signals=report.add_signals, samples=report.add_samples)
    outcome = replay_waveforms(settings, settings.transformer[0], simulation.waveforms, taps, with_faults=True)
    report.finish_file(f"{PRESET}.cfg", [outcome], [])
    with tempfile.TemporaryDirectory() as folder:
        report.save(Path(folder, "report.html"))
        save_picture(Path(folder, "report.html"), PICTURE)
    print(PICTURE)


if __name__ == "__main__":
    main()
