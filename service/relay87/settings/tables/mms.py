"""The settings of the MMS server."""

from ipaddress import IPv4Address, IPv4Network

from pydantic import Field, field_validator

from relay87.settings.fields import Section, Whole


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
