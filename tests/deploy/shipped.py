"""`make test-image` and `make test-units`: the image and the systemd units, installed as the manual says, must trip.

They need root, buildah, debootstrap and systemd-container, and take minutes. No registry of images is used.
"""

import json
import shutil
import signal
import ssl
import subprocess
import time
from pathlib import Path

import pytest

from relay87 import __version__
from relay87.commit import commit
from relay87.settings.load import load_settings
from relay87.testset.emulator.frames import frames_from_waveforms
from tests.support.nameplates import transformer_toml
from tests.support.programs import need
from tests.support.waves import internal_fault

pytestmark = pytest.mark.timeout(1800)

ROOT = Path(__file__).parents[2]
SOURCES = ("README.md", "constraints.txt", "deploy", "protocols", "pyproject.toml", "service")
HOSTS_AUTHORITIES = "/etc/host-ca.pem"  # pip may sit behind a proxy that only the host trusts
SETTINGS = f'frequency_hz = 60\n[bus]\ninterface = "bus"\n[records]\n[realtime]\npriority = 1\n{transformer_toml()}'


def run(*command):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout.strip()


def wait_until(condition, timeout_s=60):
    deadline_s = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline_s, "waited in vain"
        time.sleep(0.2)
    return result


def play_a_fault(bus, config, state):
    """It must trip once, and leave a record. Returns that record's header."""
    settings = load_settings(config)
    waveforms = internal_fault(settings, 0.8, until_s=0.36)
    assert bus.trip_times_ns() == []
    bus.play(frames_from_waveforms(waveforms, settings.transformer[0], start_ns=0))
    assert len(wait_until(bus.trip_times_ns)) == 1
    return wait_until(lambda: list(state.glob("records/*.cfg")))[0].with_suffix(".hdr").read_text()


@pytest.fixture(scope="module")
def debian(tmp_path_factory):
    root = tmp_path_factory.mktemp("debian")
    root.chmod(0o755)
    run(need("debootstrap"), "--variant=minbase", "bookworm", root)
    shutil.copy(ssl.get_default_verify_paths().cafile, root / HOSTS_AUTHORITIES[1:])
    yield root
    shutil.rmtree(root)


@pytest.fixture(scope="module")
def buildah(debian, tmp_path_factory):
    """The command, with a store of its own that holds the container `relay`."""
    store = tmp_path_factory.mktemp("images")
    buildah = (need("buildah"), "--root", store / "root", "--runroot", store / "run", "--storage-driver=vfs")
    base = run(*buildah, "from", "scratch")
    run(*buildah, "add", base, debian, "/")
    run(*buildah, "config", f"--env=PIP_CERT={HOSTS_AUTHORITIES}", base)
    run(*buildah, "commit", "--rm", base, "base")
    arguments = ("--build-arg=BASE=localhost/base", f"--build-arg=COMMIT={commit() or ''}")
    run(*buildah, "bud", "--isolation=chroot", "--pull-never", *arguments, "--tag=relay87", ROOT)
    run(*buildah, "from", "--pull-never", "--name=relay", "localhost/relay87")
    yield buildah
    shutil.rmtree(store)


@pytest.fixture
def in_image(buildah, tmp_path):
    """A command in the image. Like runc, setpriv keeps the user's capabilities up to the first program."""
    for name in ("etc", "var"):
        (tmp_path / name).mkdir()
    shutil.chown(tmp_path / "var", 8787, 8787)
    (tmp_path / "etc/north.toml").write_text(SETTINGS)

    def in_image(*command, capabilities=""):
        volumes = (f"--volume={tmp_path}/etc:/etc/relay87:ro", f"--volume={tmp_path}/var:/mnt", "--workingdir=/mnt")
        engine = (
            *buildah,
            "run",
            "--isolation=chroot",
            "--user=0",
            "--cap-add=CAP_NET_RAW,CAP_SYS_NICE",
            *volumes,
            "relay",
        )
        user = ("setpriv", "--reuid=8787", "--regid=8787", "--clear-groups", f"--bounding-set=-all{capabilities}")
        return [*engine, *user, *command]

    return in_image


@pytest.mark.parametrize("options", [(), ("--no-new-privs",)], ids=["usual", "no-new-privileges"])
def test_the_image_trips(in_image, network, bus, tmp_path, options):
    command = (*options, "relay87", "run", "--config", "/etc/relay87/north.toml")
    with (tmp_path / "log").open("w") as log:
        relay = network.start(in_image(*command, capabilities=",+net_raw,+sys_nice"), stderr=log)
    try:
        wait_until(lambda: bus.goose() or relay.poll() is not None)
        assert relay.poll() is None, (tmp_path / "log").read_text()
        header = play_a_fault(bus, tmp_path / "etc/north.toml", tmp_path / "var")
        run(*in_image(*options, "relay87", "ctl", "ping"))
    finally:
        relay.terminate()
        relay.wait(30)
    assert __version__ in header and (commit() or "") in header
    assert not any(word in (tmp_path / "log").read_text() for word in ("compiling", "SCHED_FIFO"))


@pytest.mark.parametrize(
    ("before", "capabilities", "cause"),
    [((), "", "--cap-add NET_RAW"), (("env",), ",+net_raw", "no-new-privileges")],
)
def test_the_image_names_why_it_lacks_its_capability(in_image, network, before, capabilities, cause):
    command = ("--no-new-privs", *before, "relay87", "run", "--config", "/etc/relay87/north.toml")
    done = network.run(in_image(*command, capabilities=capabilities))
    assert done.returncode == 2 and cause in done.stderr


@pytest.fixture
def host(debian, network, tmp_path):
    """Runs a shell command on a booted Debian that has relay87 installed, and shares the private network."""
    root = tmp_path / "host"
    run("cp", "--archive", debian, root)
    (root / "src").mkdir()
    run("cp", "--recursive", *(ROOT / name for name in SOURCES), root / "src")
    (root / "src/north.toml").write_text(SETTINGS)
    install = f"""
        apt-get update && apt-get install -y --no-install-recommends dbus python3-venv systemd systemd-sysv
        cd /src
        useradd --system --no-create-home --shell /usr/sbin/nologin relay87
        python3 -m venv /opt/relay87
        PIP_CERT={HOSTS_AUTHORITIES} /opt/relay87/bin/pip install --constraint constraints.txt .
        ln -s /opt/relay87/bin/relay87 /usr/local/bin/
        install -D -m 644 north.toml /etc/relay87/north.toml
        cp deploy/systemd/*.service /etc/systemd/system/
    """
    shell = ("/usr/bin/env", "-i", "PATH=/usr/local/bin:/usr/sbin:/usr/bin", "sh", "-ec")
    nspawn = (need("systemd-nspawn"), "--directory", root, "--register=no", "--keep-unit", "--console=passive")
    run(need("chroot"), root, *shell, install)
    machine = network.start([*nspawn, "--boot"])
    try:
        wait_until(
            lambda: (init := child_named("systemd", machine)) and Path(f"/proc/{init}/root/run/dbus").exists()
        )
        init = child_named("systemd", machine)
        yield root, lambda command: run(need("nsenter"), "--target", init, "--all", *shell, command)
    finally:
        machine.send_signal(signal.SIGTERM)  # an orderly shutdown
        machine.wait(60)
        shutil.rmtree(root)


def child_named(name, process):
    assert process.poll() is None
    found = subprocess.run(["pgrep", "--parent", str(process.pid), "--exact", name], capture_output=True, text=True)
    return found.stdout.strip()


def test_the_units_trip_reload_and_come_back_after_a_stall(host, bus):
    root, shell = host

    def shown(key):
        return shell(f"systemctl show --value --property={key} relay87@north")

    shell("systemctl start relay87-compile && systemctl enable --now relay87@north")
    play_a_fault(bus, root / "etc/relay87/north.toml", root / "var/lib/relay87/north")
    shell("systemctl reload relay87@north")
    assert json.loads(shell("relay87 ctl status --json"))["transformers"]["T1"]["last_trip"]
    shell("systemctl kill --signal=STOP relay87@north")
    wait_until(lambda: (shown("NRestarts"), shown("SubState")) == ("1", "running"))
    shell("systemctl stop relay87@north")
    assert shown("Result") == "success"
    assert "compiling" not in shell("journalctl --unit relay87@north")
