import re
import shutil
from pathlib import Path

from tests.documents import reference_page
from tests.support.files import command

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]


def prose(page):
    return re.sub(r"(?ms)^```.*?^```", "", page.read_text())


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w\- ]", "", each).lower().replace(" ", "-") for each in headings}


def test_the_reference_is_current():
    assert reference_page.PAGE.read_text() == reference_page.page(), "run: make docs"


def test_every_link_leads_somewhere():
    broken = []
    for page in PAGES:
        for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
            target = page.parent / name if name else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {name}#{anchor}")
    assert broken == []


def test_the_readme_leads_to_every_page():
    readme = (ROOT / "README.md").read_text()
    assert [page.name for page in PAGES[1:] if f"]({page.relative_to(ROOT)})" not in readme] == []


def test_the_python_example_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    shutil.copy(ROOT / "config/two-winding.toml", "relay.toml")
    command("simulate", "turn-fault", "--config", "relay.toml", "-o", "fault.cfg")
    exec((ROOT / "docs/interfaces.md").read_text().partition("```python")[2].partition("```")[0], names := {})
    assert "87F" in capsys.readouterr().out
    assert 0 < len(names["arrived"].starts) < len(names["frames"].starts)
