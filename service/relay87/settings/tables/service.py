"""The settings of the service plane."""

from ipaddress import IPv4Address, IPv4Network, ip_address
from typing import Annotated, Self
from urllib.parse import urlsplit

from pydantic import Field, field_validator, model_validator

from relay87.settings.fields import Number, Section, Whole

SERVICE_TABLES = frozenset({"metrics", "mms", "mqtt", "records", "state"})  # none of them bears on a decision
PathText = Annotated[str, Field(min_length=1, pattern=r"^[^\x00]*$")]
_MQTT_PORTS = {"mqtt": 1883, "mqtts": 8883}


class Metrics(Section):
    listen: str = "127.0.0.1:9870"
    """Address and port of the live page, /metrics, /healthz and /readyz."""
    page: bool | None = None
    """Serve the live page, with its events, settings and records. Without it, only if `listen` is on loopback."""
    host_names: tuple[Annotated[str, Field(pattern=r"^[A-Za-z0-9_.-]+$")], ...] = ()
    """The names under which browsers may open the page. IP addresses and `localhost` need no entry."""

    @field_validator("listen")
    @classmethod
    def _has_port(cls, text: str) -> str:
        _, colon, port = text.rpartition(":")
        if not (colon and port.isascii() and port.isdigit() and int(port) <= 65535):
            raise ValueError("must be an address and a port, such as 127.0.0.1:9870")
        return text

    @property
    def host_and_port(self) -> tuple[str, int]:
        host, _, port = self.listen.rpartition(":")
        return host.strip("[]"), int(port)

    @property
    def serves_page(self) -> bool:
        if self.page is not None:
            return self.page
        try:
            return ip_address(self.host_and_port[0]).is_loopback
        except ValueError:
            return self.host_and_port[0].lower() == "localhost"


class Mqtt(Section):
    url: str
    """The broker, such as `mqtt://127.0.0.1:1883`; `mqtts://` for TLS, which is always verified."""
    username: str | None = None
    """The user at the broker. Without it, the variable RELAY87_MQTT_USERNAME."""
    password_file: PathText | None = None
    """A file that holds the password. Without it, the variable RELAY87_MQTT_PASSWORD."""
    ca_file: PathText | None = None
    """The authorities to trust, as PEM. Without it, the system's."""
    cert_file: PathText | None = None
    """A client certificate, as PEM."""
    key_file: PathText | None = None
    """Its key, unless `cert_file` holds that too."""
    topic_prefix: str = Field("relay87", max_length=200)
    """Topics start with this and the relay's name."""
    keepalive_s: Whole = Field(10, ge=1, le=600)
    """A broker that hangs is noticed within twice this time."""
    measurements_s: Number = Field(1, ge=0, le=3600)
    """The time between measurements; 0 for none."""

    @field_validator("topic_prefix")
    @classmethod
    def _is_topic(cls, text: str) -> str:
        if not (text.strip("/") and text.isprintable()) or text.startswith("$") or set(text) & set("+#"):
            raise ValueError("must be a topic such as grid/north, without +, # or a leading $")
        return text.rstrip("/")

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        """The URL is checked here because an error in a field quotes the value, which may hold a password."""
        if "@" in self.url:
            raise ValueError("url must not hold credentials; set username and password_file")
        try:
            parts = urlsplit(self.url)
            usable = parts.scheme in _MQTT_PORTS and (parts.hostname or "").encode("idna") and parts.port != 0
        except ValueError:
            usable = False
        if not usable or parts.path.strip("/") or parts.query or parts.fragment:
            raise ValueError("url must be such as mqtt://127.0.0.1:1883 or mqtts://broker.example:8883")
        if (self.ca_file or self.cert_file) and not self.uses_tls:
            raise ValueError("ca_file and cert_file need a url that starts with mqtts://")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")
        return self

    @property
    def uses_tls(self) -> bool:
        return urlsplit(self.url).scheme == "mqtts"

    @property
    def host_and_port(self) -> tuple[str, int]:
        parts = urlsplit(self.url)
        return parts.hostname or "", parts.port or _MQTT_PORTS[parts.scheme]


class Records(Section):
    enabled: bool = True
    """Set it to false to take no fault records."""
    directory: PathText = "records"
    """Where fault records go, from the working directory."""
    before_s: Number = Field(0.5, ge=0.2, le=2)
    """Time before the trigger. At most the last 15,000 samples of a stream are at hand."""
    after_s: Number = Field(0.5, ge=0.1, le=5)
    """Time after the trigger."""
    quota_mb: Number = Field(500, ge=1, le=10_000_000)
    """The oldest records are deleted to keep within this."""


class State(Section):
    directory: PathText | None = None
    """Holds mode, lockout, events and the control socket. Without it, a folder named after the settings file."""
    events_mb: Number = Field(16, ge=0.1, le=1000)
    """The oldest events are deleted to keep within this."""


class Mms(Section):
    listen: str = "127.0.0.1:102"
    """IPv4 address and port; `0.0.0.0:102` for every address. Port 102 needs CAP_NET_BIND_SERVICE."""
    subnet_mask: str = "255.255.255.0"
    """The mask of that address, for `scl export` alone."""
    max_clients: Whole = Field(4, ge=1, le=16)
    """The most clients at once, and the number of instances of each report control block."""
    allowed_clients: tuple[str, ...] | None = Field(None, min_length=1)
    """The addresses or networks that may connect, such as `["10.0.0.5", "10.0.1.0/24"]`. Without it, any."""

    @field_validator("listen")
    @classmethod
    def _is_address_and_port(cls, text: str) -> str:
        try:
            if not 1 <= _split(text)[1] <= 65535:
                raise ValueError
        except ValueError:
            raise ValueError("must be an IPv4 address and a port, such as 127.0.0.1:102") from None
        return text

    @field_validator("subnet_mask")
    @classmethod
    def _is_mask(cls, text: str) -> str:
        try:
            return str(IPv4Network(f"0.0.0.0/{text}").netmask)
        except ValueError:
            raise ValueError("must be a mask such as 255.255.255.0") from None

    @field_validator("allowed_clients")
    @classmethod
    def _are_networks(cls, texts: tuple[str, ...] | None) -> tuple[str, ...] | None:
        for text in texts or ():
            try:
                IPv4Network(text)
            except ValueError:
                raise ValueError(f"{text!r} is no IPv4 address or network, such as 10.0.1.0/24") from None
        return texts

    @property
    def host_and_port(self) -> tuple[str, int]:
        return _split(self.listen)


def _split(text: str) -> tuple[str, int]:
    host, colon, port = text.rpartition(":")
    if not colon:
        raise ValueError
    return str(IPv4Address({"": "0.0.0.0", "localhost": "127.0.0.1"}.get(host, host))), int(port)
