"""The settings of the service plane."""

from pydantic import field_validator

from relay87.settings.fields import Section


class Metrics(Section):
    listen: str = "127.0.0.1:9870"
    """Address and port of /metrics, /healthz and /readyz."""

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


class Mqtt(Section):
    url: str
    """The broker, such as `mqtt://127.0.0.1:1883`."""


class Records(Section):
    directory: str = "records"
    """Where fault records go."""
