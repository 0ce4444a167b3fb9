"""Prometheus's text format for the series of METRICS.

prometheus_client escapes and sorts every label of every series at each scrape, which was most of a scrape's time.
Here a series' text is made once, by that library, and only its value is written anew.
"""

from collections.abc import Iterable
from functools import lru_cache
from itertools import chain, repeat

from prometheus_client.core import Metric
from prometheus_client.exposition import generate_latest
from prometheus_client.registry import Collector
from prometheus_client.utils import floatToGoString

from relay87.daemon.web.metric_names import METRICS, PREFIX

Reading = tuple[str, float, *tuple[str, ...]]  # a name in METRICS, the value, and the labels' values
_MOST_SERIES = 65_536  # reloads can bring ever new names


class Exposition:
    def __init__(self) -> None:
        self._headings = {name: render(_family(name)) for name in METRICS}
        self._readings: list[Reading] = []  # of the last scrape; most stay as they are, and where they are
        self._lines: list[str] = []
        self._series = lru_cache(_MOST_SERIES)(self._name_series)

    def text(self, readings: Iterable[Reading]) -> str:
        now, before = list(readings), chain(zip(self._readings, self._lines, strict=True), repeat((None, "")))
        self._lines = [
            line if new == old else self._line(new) for new, (old, line) in zip(now, before, strict=False)
        ]
        self._readings = now
        families: dict[str, list[str]] = {name: [] for name in METRICS}
        for reading, line in zip(now, self._lines, strict=True):
            families[reading[0]].append(line)
        return "".join(self._headings[name] + "".join(own) for name, own in families.items() if own)

    def _line(self, reading: Reading) -> str:
        value = floatToGoString(reading[1])  # type: ignore[no-untyped-call]
        return f"{self._series(reading[0], reading[2:])} {value}\n"

    def _name_series(self, name: str, labels: tuple[str, ...]) -> str:
        family = _family(name)
        family.add_sample(PREFIX + name, dict(zip(METRICS[name][0], labels, strict=True)), 0)
        return render(family).removeprefix(self._headings[name]).rpartition(" ")[0]


def render(*families: Metric) -> str:
    return generate_latest(_Given(families)).decode()


def _family(name: str) -> Metric:
    kind = "counter" if name.endswith("_total") else "gauge"
    return Metric(PREFIX + name.removesuffix("_total"), METRICS[name][1], kind)


class _Given(Collector):
    def __init__(self, families: Iterable[Metric]) -> None:
        self._families = families

    def collect(self) -> Iterable[Metric]:
        return self._families
