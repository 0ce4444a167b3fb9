import re
from pathlib import Path

import numpy as np
import pytest

from relay87.settings.fields import Section
from relay87.testset.simulator import (
    events,
    load_scenario,
    plant,
    preset_names,
    scenario,
    scenario_to_toml,
    simulate,
)
from relay87.testset.simulator.random_scenarios import KINDS, draw_scenario
from relay87_protocols.errors import InputError

DOCS = Path(__file__).parents[3] / "docs"


def written(tmp_path, text):
    (tmp_path / "case.toml").write_text(text)
    return str(tmp_path / "case.toml")


@pytest.mark.parametrize("name", preset_names())
def test_every_preset_runs(name):
    simulation = simulate(load_scenario(name))
    assert simulation.scenario.description
    assert 0 < np.abs(simulation.waveforms.values[:, :, :3]).max() < np.inf


@pytest.mark.parametrize("number", range(len(KINDS)))
def test_a_saved_scenario_repeats_its_simulation_to_the_bit(tmp_path, number):
    first = simulate(draw_scenario(3, number).scenario)
    again = simulate(load_scenario(written(tmp_path, scenario_to_toml(first.scenario))))
    np.testing.assert_array_equal(again.waveforms.values, first.waveforms.values)


@pytest.mark.parametrize(
    "text, words",
    [
        ("", "is empty"),
        ("format = 2", "format"),
        ("duraton_s = 1", "duration_s"),
        ("[[side]]\nload_pu = 1", "none has a source"),
        ('[[fault]]\nat_s = 2\nkind = "terminal"', "before the end"),
        ('[[fault]]\nat_s = 0.1\nkind = "terminal"\nwinding = 3', "at most 2"),
        ('[[fault]]\nat_s = 0.1\nkind = "terminal"\nphases = "AX"', "such as AG"),
        ('[[fault]]\nat_s = 0.1\nkind = "turn-to-turn"\nposition_percent = 99', "past the end"),
    ],
)
def test_a_mistake_is_named(tmp_path, text, words):
    with pytest.raises(InputError, match=rf"(?s)case\.toml.*{words}"):
        simulate(load_scenario(path := written(tmp_path, text)), origin=path)


def test_the_manual_has_every_key_and_its_example_runs(tmp_path):
    page, reference = ((DOCS / name).read_text() for name in ("testing.md", "reference.md"))
    tables = [
        each for module in (events, plant, scenario) for each in vars(module).values() if isinstance(each, type)
    ]
    own = [each for each in tables if issubclass(each, Section) and ".simulator." in each.__module__]
    assert {key for table in own for key in table.model_fields} - set(
        re.findall(r"\w+", reference.partition("## Scenario files")[2])
    ) == set()
    assert simulate(load_scenario(written(tmp_path, re.search(r"(?s)```toml\n(.*?)```", page)[1]))).fault_s
