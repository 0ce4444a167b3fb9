"""Mosquitto on the loopback of a private network, and a subscriber to it."""

import json
import socket
import subprocess
import time

import paho.mqtt.client as paho

from tests.support.programs import need

PORT, TLS_PORT, CERTIFICATE_PORT = 1883, 8883, 8884
USERNAME, PASSWORD = "relay", "pä55 word"


class Broker:
    """Open on PORT. With `secure`, also on TLS_PORT with a password, and on CERTIFICATE_PORT for client.pem."""

    def __init__(self, network, folder, secure=False):
        self._network, self._folder = network, folder
        self.ca_file = folder / "broker.pem"
        # Mosquitto started by root would become another user, who cannot read the test's folder.
        lines = ["user root", "per_listener_settings true", "persistence true", f"persistence_location {folder}/"]
        lines += ["max_queued_messages 0", f"listener {PORT} 127.0.0.1", "allow_anonymous true"]
        if secure:
            make_certificate(self.ca_file)
            passwords = folder / "passwords"
            subprocess.run([need("mosquitto_passwd"), "-b", "-c", passwords, USERNAME, PASSWORD], check=True)
            make_certificate(folder / "client.pem")
            tls = [f"certfile {self.ca_file}", f"keyfile {self.ca_file.with_suffix('.key')}"]
            lines += [f"listener {TLS_PORT} 127.0.0.1", f"password_file {passwords}", *tls]
            lines += [f"listener {CERTIFICATE_PORT} 127.0.0.1", "allow_anonymous true", *tls]
            lines += ["require_certificate true", f"cafile {folder}/client.pem"]
        (folder / "mosquitto.conf").write_text("\n".join([*lines, ""]))

    def start(self):
        command = [need("mosquitto"), "-c", self._folder / "mosquitto.conf"]
        self.process = self._network.start(command, stderr=subprocess.DEVNULL)
        deadline_s = time.monotonic() + 30
        while not self._listens():
            assert self.process.poll() is None and time.monotonic() < deadline_s
            time.sleep(0.02)
        return self

    def stop(self):
        self.process.terminate()
        self.process.wait(30)

    def _listens(self):
        with self._network.inside(), socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", PORT)) == 0


class Subscriber:
    """Hears every topic. The broker keeps its session, so it misses nothing while it reconnects."""

    def __init__(self, network, name="subscriber"):
        self._network, self._messages, self._subscribed = network, [], False
        self._client = paho.Client(paho.CallbackAPIVersion.VERSION2, name, clean_session=False)
        self._client.on_message = lambda _, __, message: self._messages.append(message)
        self._client.on_subscribe = lambda *_: setattr(self, "_subscribed", True)
        self._client.reconnect_delay_set(0.1, 0.2)

    def __enter__(self):
        with self._network.inside():
            self._client.connect("127.0.0.1", PORT)
            self._client.subscribe("#", qos=1)
            while not self._subscribed:
                assert self._client.loop() == paho.MQTT_ERR_SUCCESS
            self._client.loop_start()
        return self

    def __exit__(self, *_):
        self._client.disconnect()
        self._client.loop_stop()

    def messages(self, topic):
        return [each for each in self._messages if paho.topic_matches_sub(topic, each.topic)]

    def payloads(self, topic):
        def refuse(constant):
            raise AssertionError(f"{constant} is not JSON")

        return [json.loads(each.payload, parse_constant=refuse) for each in self.messages(topic)]


def make_certificate(path):
    """Self-signed, for 127.0.0.1."""
    key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-keyout", path.with_suffix(".key")]
    names = ["-subj", "/CN=test broker", "-addext", "subjectAltName=IP:127.0.0.1"]
    command = [need("openssl"), "req", "-x509", "-days", "2", *key, *names, "-out", path]
    subprocess.run(command, check=True, capture_output=True)
