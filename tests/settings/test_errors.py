import pytest

from relay87.settings.load import load_settings
from relay87_protocols.errors import InputError
from tests.support.nameplates import transformer_toml

VALID = "frequency_hz = 50\n" + transformer_toml()


def problems(tmp_path, text):
    path = tmp_path / "relay.toml"
    path.write_text(text)
    with pytest.raises(InputError) as raised:
        load_settings(path)
    assert str(raised.value).startswith(str(path))
    return str(raised.value)


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("frequency_hz = 50", "", "frequency_hz: is missing"),
        ("frequency_hz = 50", "frequency_hz = 55", "frequency_hz: must be 50 or 60"),
        ("rated_mva", "rated_mwa", "transformer[1].rated_mwa: is not a known key; did you mean rated_mva?"),
        ("rated_mva = 55", "rated_mva = 0", "transformer[1].rated_mva: must be greater"),
        ("rated_mva = 55", "rated_mva = nan", "transformer[1].rated_mva: must"),
        ("rated_mva = 55", "rated_mva = true", "transformer[1].rated_mva: must"),
        ("rated_mva = 55", "rated_mva = ", "line 4"),
        ("rated_kv = 22.9", 'rated_kv = "22,9"', "transformer[1].winding[2].rated_kv: has a decimal comma"),
        ("YNd1", "YNd2", "can only give 1, 3, 5, 7, 9, 11"),
        ("YNd1", "YNd1yn0", "names 3 windings, but 2 are listed"),
        ("T1LV", "T1HV", "winding[2].sv_id: gives the same currents as another winding"),
        ('"T1LV"', '"T1LV"\nsv_mac = "01:0C"', "winding[2].sv_mac: must"),
        ('"T1LV"', '"T1LV"\nsv_currents = [1, 2]', "needs 3 channels"),
        ('"T1LV"', '"T1LV"\nsv_current_scale = 0', "must not be 0"),
        ('"T1LV"', '"T1LV"\ninterface = "eth1"', "it belongs in bus"),
        ('"T1LV"', '"T1LV"\n[bus]\ninterface_b = "eth1"', "bus: interface_b needs a different interface"),
        ('"T1LV"', '"T1LV"\n[bus]\nsync = "none"', "bus.sync: must be 'equal', 'global' or 'ignore'"),
        ('"T1LV"', '"T1LV"\n' + transformer_toml(), "transformer[2].name: is also the name of another"),
    ],
)
def test_a_mistake_is_named_with_its_key(tmp_path, old, new, expected):
    assert expected in problems(tmp_path, VALID.replace(old, new))


def test_all_problems_come_at_once(tmp_path):
    text = 'sheme = "default"\n' + VALID.replace("154", "-154") + transformer_toml("T2", "YNd1yn0")
    header, *lines = problems(tmp_path, text).splitlines()
    assert header.endswith("3 problems")
    assert {line.split(":")[0].strip() for line in lines} == {
        "sheme",
        "transformer[1].winding[1].rated_kv",
        "transformer[2].vector_group",
    }


def test_a_nameplate_is_enough_and_names_no_interface(tmp_path):
    (tmp_path / "relay.toml").write_text(VALID.replace("\n", "\r\n"), encoding="utf-8-sig")
    settings = load_settings(tmp_path / "relay.toml")
    assert (settings.bus.interface, settings.bus.sync, settings.bus.wait_ms) == (None, "equal", 3)
