"""The settings file as a whole."""

from typing import Annotated, Literal

from pydantic import Field

from relay87.settings.fields import ANY_CASE, Label, Section, Whole
from relay87.settings.tables.bus import Bus, Realtime
from relay87.settings.tables.goose import Goose
from relay87.settings.tables.service import Metrics, Mms, Mqtt, Records, State
from relay87.settings.transformer import Scheme, SchemeName, Transformer

MAX_SAMPLES_PER_CYCLE = 128
MAX_TRANSFORMERS = 128


class Settings(Section):
    frequency_hz: Literal[50, 60]
    """Rated frequency of the power system."""
    name: Label = "relay87"
    """Names this relay in GOOSE references, MQTT topics and fault records."""
    ied_name: Annotated[str, Field(pattern=r"^[A-Za-z][0-9A-Za-z_]{0,63}$")] | None = None
    """The IED's name in SCL and over MMS, where a configurator has given it another than `name`."""
    scheme: Scheme = "default"
    """The scheme that trips."""
    shadow_schemes: tuple[Scheme, ...] = ()
    """Schemes that run beside it, are reported, and never trip."""
    samples_per_cycle: Whole = Field(32, ge=16, le=MAX_SAMPLES_PER_CYCLE)
    """The rate at which the elements run."""
    phase_rotation: Annotated[Literal["abc", "acb"], ANY_CASE] = "abc"
    """The order in which the system's phases peak."""
    bus: Bus = Bus()
    """The process bus."""
    realtime: Realtime = Realtime()
    """Scheduling of the live loop. What is not permitted gives a warning, not a failure."""
    metrics: Metrics = Metrics()
    """The HTTP endpoints."""
    mms: Mms | None = None
    """The MMS server, through which a gateway reads the relay. It needs the extra `mms`."""
    mqtt: Mqtt | None = None
    """Events and status over MQTT."""
    records: Records | None = None
    """The fault recorder. Without this table it runs too, and records go to `records` in the state folder."""
    state: State = State()
    """What the daemon keeps across a restart."""
    transformer: tuple[Transformer, ...] = Field(min_length=1, max_length=MAX_TRANSFORMERS)
    """One table for each transformer."""

    @property
    def has_recorder(self) -> bool:
        return self.records is None or self.records.enabled

    def scheme_of(self, transformer: Transformer) -> SchemeName:
        return transformer.scheme or self.scheme

    def goose_of(self, transformer: Transformer) -> Goose:
        """The transformer's control block with every address filled in."""
        number = [each.name for each in self.transformer].index(transformer.name) + 1
        return transformer.goose.with_defaults(self.name, transformer.name, number)

    def alone(self, transformer: Transformer) -> "Settings":
        """The same settings for this one transformer, which keeps its GOOSE addresses."""
        addressed = transformer.model_copy(update={"goose": self.goose_of(transformer)})
        return self.model_copy(update={"transformer": (addressed,)})

    def with_scheme(self, scheme: SchemeName) -> "Settings":
        """The same settings with `scheme` tripping on every transformer."""
        transformers = tuple(each.model_copy(update={"scheme": None}) for each in self.transformer)
        return self.model_copy(update={"scheme": scheme, "transformer": transformers})
