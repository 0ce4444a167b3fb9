"""A measured value is declared once."""

from relay87.daemon.mms.points import measured_points
from relay87.daemon.readings import measurements
from relay87.daemon.web.metrics import measured_readings
from relay87.daemon.web.page.detail import transformer_detail
from relay87.ied import measurands
from relay87.ied.description import describe_ied
from relay87.ied.measurands import Measurand, Metric
from tests.support.bench import Bench, frames
from tests.support.nameplates import settings_with
from tests.support.waves import load


def test_every_interface_follows_from_a_declaration(monkeypatch):
    added = Measurand(
        "windings.{winding}.load_percent",
        lambda view, winding: 100 * view.magnitudes_pu[winding][0],
        0,
        Metric("load_ratio", "Load.", 0.01),
        "load",
        "%",
        ("LodGGIO1.AnIn{number}",),
    )
    monkeypatch.setattr(measurands, "MEASURANDS", (*measurands.MEASURANDS, added))
    settings = settings_with()
    bench = Bench(settings).play(frames(settings, load(settings, 0.2, load_pu=0.5)))
    source = settings.transformer[0], bench.engine.bus, bench.bay
    assert measurements(*source)["windings"]["LV"]["load_percent"] == 50
    assert ("load_ratio", 0.5, "T1", "LV") in measured_readings(*source)
    assert transformer_detail(settings, *source)["panels"] == [
        {"title": "Measurements", "rows": [("HV load", "50 %"), ("LV load", "50 %")]}
    ]
    assert dict(measured_points(*source))["LodGGIO1.AnIn2"] == {"mag.f": 50}
    (node,) = (each for each in describe_ied(settings, "").devices[0].nodes if each.name == "LodGGIO1")
    assert node.objects[-1].description == "LV load, in %"
