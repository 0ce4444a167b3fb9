import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.documents import figures

_MEASUREMENT = """
import sys
print("chatter", "| a | b |", "|---|---|", "| 1 | 2 |", f"saved: 3 wrong in {sys.argv[-1]}", sep="\\n")
sys.exit(1)
"""


def test_the_page_states_todays_methods():
    text = figures.PAGE.read_text()
    assert text == figures.page(text, {}), "run any section of make figures"


def test_a_failed_measurement_is_written_without_its_folders(tmp_path, monkeypatch):
    (tmp_path / "trial.py").write_text(_MEASUREMENT)
    monkeypatch.setitem(figures.SECTIONS, "trial", figures.Section("Trial", "trial", "", r"\||saved", "How."))
    monkeypatch.setattr(figures, "ROOT", tmp_path)
    monkeypatch.setattr(figures, "PAGE", tmp_path / "figures.md")
    monkeypatch.setattr(sys, "argv", ["figures", "--only", "trial", "--args", "--save", str(tmp_path / "cases")])
    with pytest.raises(SystemExit, match="trial failed"):
        figures.main()
    text = figures.PAGE.read_text()
    assert '| 1 | 2 |\n\n- saved: 3 wrong in cases\n\n`make figures ONLY=trial ARGS="--save cases"`' in text
    assert "reported a failure" in text and "chatter" not in text


def test_sections_that_end_together_are_all_kept(tmp_path, monkeypatch):
    monkeypatch.setattr(figures, "PAGE", tmp_path / "figures.md")
    measured = {name: f"Results of {name}." for name in figures.SECTIONS}
    with ThreadPoolExecutor(len(measured)) as pool:
        list(pool.map(lambda name: figures.write({name: measured[name]}), measured))
    assert figures.PAGE.read_text() == figures.page("", measured)
