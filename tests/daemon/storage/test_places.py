"""Where state goes when the settings do not say, and settings of the service plane that cannot work."""

import os

import pytest

from relay87.daemon.storage import state_folder
from relay87.daemon.storage.state_folder import choose_folder, find_folder, is_volatile
from relay87_protocols.errors import InputError
from tests.support.nameplates import settings_with, transformer_toml


@pytest.fixture(autouse=True)
def host(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "home"))
    for name, place in (
        ("_SCRATCH", "tmp"),
        ("_VOLATILE", "volatile"),
        ("_SYSTEM_SETTINGS", "etc"),
        ("_SYSTEM_STATE", "var"),
    ):
        (tmp_path / place).mkdir()
        monkeypatch.setattr(state_folder, name, tmp_path / place)
    monkeypatch.chdir(tmp_path)


def test_each_settings_file_has_its_own_folder_however_it_is_named(tmp_path):
    north, south = tmp_path / "north/relay.toml", tmp_path / "south/relay.toml"
    folder = choose_folder(north)
    assert folder.is_relative_to(tmp_path / "home/relay87")
    assert find_folder(None) == find_folder(north.relative_to(tmp_path)) == folder
    assert choose_folder(south) != folder
    with pytest.raises(InputError, match=f"--state {folder}"):
        find_folder(None)
    with pytest.raises(InputError, match="no such file"):
        find_folder(tmp_path / "west.toml")


def test_settings_of_the_system_have_their_state_where_the_unit_puts_it(tmp_path):
    assert choose_folder(tmp_path / "etc/north.toml") == find_folder(None) == tmp_path / "var/north"


def test_a_stated_folder_wins_even_in_settings_that_are_otherwise_wrong(tmp_path, monkeypatch):
    monkeypatch.setenv("RELAY87_STATE_DIR", str(tmp_path / "volume"))
    assert choose_folder(config := tmp_path / "etc/north.toml") == tmp_path / "volume"
    config.write_text('frequency_hz = 1\n[state]\ndirectory = "kept"')
    assert choose_folder(config) == find_folder(config) == tmp_path / "etc/kept"


def test_without_a_home_state_is_in_scratch_space_but_never_where_others_can_write(tmp_path, monkeypatch):
    (tmp_path / "home").touch()
    folder = choose_folder(config := tmp_path / "relay.toml")
    assert folder.parent == tmp_path / f"tmp/relay87-{os.geteuid()}" and find_folder(config) == folder
    assert not is_volatile(folder)
    folder.parent.chmod(0o777)
    assert is_volatile(volatile := choose_folder(config))
    folder.parent.chmod(0o700)
    assert choose_folder(config) == folder
    (volatile / "state.json").touch()
    assert choose_folder(config) == volatile
    monkeypatch.setenv("XDG_STATE_HOME", "~")
    assert choose_folder(config) != folder


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ('url = "mqtt://relay:secret@broker"', "must not hold credentials"),
        ('url = "mqtt://broker"\npassword = "secret"', "did you mean password_file"),
        ('url = "broker:1883"', "url must be such as"),
        ('url = "mqtt://broker:secret"', "url must be such as"),
        ('url = "mqtt://a..b"', "url must be such as"),
        ('url = "mqtt://broker"\nca_file = "ca.pem"', "need a url that starts with mqtts://"),
        ('url = "mqtt://broker"\ntopic_prefix = "a/#"', "without"),
    ],
)
def test_mqtt_settings_that_cannot_work_are_refused_without_quoting_a_password(keys, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        settings_with(f"[mqtt]\n{keys}\n", transformer_toml())
    assert "secret" not in str(refusal.value)
