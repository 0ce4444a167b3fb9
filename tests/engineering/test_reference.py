from pathlib import Path

from pydantic import Field

from relay87.engineering import reference
from relay87.settings.fields import Number, Section
from relay87.settings.model import Settings
from relay87.settings.problems import sections_in
from tests.support.files import command


def undescribed(model):
    for key, field in model.model_fields.items():
        yield from [f"{model.__name__}.{key}"] * (not field.description)
        for section in sections_in(field.annotation):
            yield from undescribed(section)


def test_the_page_is_current():
    page = (Path(__file__).parents[2] / "docs/settings.md").read_text()
    assert page == command("init", "--reference").stdout, "run: relay87 init --reference > docs/settings.md"


def test_every_key_says_what_it_means():
    assert list(undescribed(Settings)) == []


def test_a_new_table_appears_with_unit_default_and_range(monkeypatch):
    class Stage(Section):
        delay_ms: Number = Field(5, gt=0, le=100, description="Either | or.")

    class Extended(Settings):
        slow: Stage = Field(Stage(delay_ms=50), description="A slow stage.")
        more: tuple[Stage, ...] = Field((), description="Further stages.")

    monkeypatch.setattr(reference, "Settings", Extended)
    slow, more = reference.reference_page().partition("## `[slow]`")[2].split("## `[[more]]`")
    assert "| `delay_ms` | ms | `50` | above 0, at most 100 | Either \\| or. |" in slow
    assert "| `delay_ms` | ms | `5` |" in more
