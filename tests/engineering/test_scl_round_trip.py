"""An export is bound into a station's file, as a system configurator would, and imported again."""

import tomllib
from importlib.util import find_spec
from pathlib import Path

import pytest
from lxml import etree

from relay87.settings.load import load_settings
from relay87_protocols.errors import InputError
from tests.support.bench import Bench, frames
from tests.support.files import command
from tests.support.inputs import GOOD, among, state
from tests.support.waves import internal_fault, load

SCL = "http://www.iec.ch/61850/2003/SCL"
SETTINGS = """\
# Reviewed on site.
frequency_hz = 50

[MMS]

[[transformer]]
name = "T1"
rated_mva = 40
vector_group = "YNd1"
goose.vlan = 7

[[transformer.winding]]
name = "HV"
rated_kv = 110
SV_ID = "old"  # to be bound
sv_source_mac = "02:00:00:00:00:01"
sv_current_scale = -0.001
sv_neutral = true

[[transformer.winding]]
name = "LV"
rated_kv = 20

[[transformer.winding.stage]]
name = "section"
function = "51"
pickup_pu = 2
trips = false

[[transformer.input]]
name = "gas"
use = "trip"
"""


def _unit(name, number):
    sensors = [("TCTR", "AmpSv", each) for each in range(1, 5)] + [("TVTR", "VolSv", each) for each in range(1, 5)]
    members = "".join(
        f'<FCDA ldInst="MU" lnClass="{ln}" lnInst="{n}" doName="{do}" fc="MX"/>' for ln, do, n in sensors
    )
    point = f"""<ConnectedAP iedName="{name}" apName="P"><SMV ldInst="MU" cbName="sv"><Address>
        <P type="MAC-Address">01-0C-CD-04-00-0{number}</P>
        <P type="APPID">400{number}</P></Address></SMV></ConnectedAP>"""
    ied = f"""<IED name="{name}"><AccessPoint name="P"><Server><LDevice inst="MU"><LN0 lnClass="LLN0" inst="">
        <DataSet name="ds">{members}</DataSet>
        <SampledValueControl name="sv" datSet="ds" smvID="{name}01" confRev="3" smpRate="80" nofASDU="1"/>
        </LN0></LDevice></Server></AccessPoint></IED>"""
    return point, ied


_POINTS, _UNITS = map("".join, zip(*(_unit(f"MU{number}", number) for number in (1, 2, 3)), strict=True))
OWN_STATION = f"""<SCL xmlns="{SCL}"><Header id="s"/><Communication><SubNetwork name="bus">{_POINTS}
<ConnectedAP iedName="BCU" apName="P"><GSE ldInst="IO" cbName="go"><Address>
<P type="MAC-Address">01-0C-CD-01-00-01</P><P type="APPID">8002</P></Address></GSE></ConnectedAP>
</SubNetwork></Communication>{_UNITS}
<IED name="BCU"><AccessPoint name="P"><Server><LDevice inst="IO"><LN0 lnClass="LLN0" inst=""><DataSet name="ds">
<FCDA ldInst="IO" lnClass="GGIO" lnInst="1" doName="IntIn1" daName="stVal" fc="ST"/>
<FCDA ldInst="IO" lnClass="GGIO" lnInst="1" doName="Op" fc="ST"/></DataSet>
<GSEControl name="go" datSet="ds" confRev="4" appID="go"/></LN0><LN lnClass="GGIO" inst="1" lnType="io"/>
</LDevice></Server></AccessPoint></IED>
<DataTypeTemplates><LNodeType id="io" lnClass="GGIO">
<DO name="IntIn1" type="ins"/><DO name="Op" type="act"/></LNodeType>
<DOType id="ins" cdc="INS"><DA name="stVal" bType="INT32" fc="ST"/></DOType>
<DOType id="act" cdc="ACT"><DA name="general" bType="BOOLEAN" fc="ST"/><DA name="phsA" bType="BOOLEAN" fc="ST"/>
<DA name="q" bType="Quality" fc="ST"/></DOType></DataTypeTemplates></SCL>"""


class Configurator:
    """Puts the export into the station as the IED P1, and gives it addresses."""

    def __init__(self, folder, station, settings=SETTINGS):
        self.folder, self.config = folder, folder / "relay.toml"
        self.config.write_text(settings)
        command("scl", "export", "-c", self.config, "-o", folder / "relay.icd")
        self.root, icd = etree.fromstring(station), etree.parse(folder / "relay.icd").getroot()
        self.ied, self.point = icd.find("{*}IED"), icd.find(".//{*}ConnectedAP")
        assert self.ied.get("name") == self.point.get("iedName") == "TEMPLATE"
        self.ied.set("name", "P1")
        self.point.set("iedName", "P1")
        self.ied.find(".//{*}LDevice").attrib.pop("ldName")
        self.point.find(".//{*}P[@type='IP']").text = "127.0.0.9"
        for number, gse in enumerate(self.point.iterfind("{*}GSE"), 1):
            values = f"01-0C-CD-01-00-7{number}", f"807{number}", f"01{number}", "6", "4", "500"
            for element, text in zip([*gse[0], *gse[1:]], values, strict=True):
                element.text = text
        self.root.findall(".//{*}ConnectedAP")[-1].addnext(self.point)
        self.root.findall("{*}IED")[-1].addnext(self.ied)
        templates = self.root.find("{*}DataTypeTemplates")
        templates.extend(icd.find("{*}DataTypeTemplates"))
        order = ["LNodeType", "DOType", "DAType", "EnumType"]
        templates[:] = sorted(templates.iterfind("{*}*"), key=lambda each: order.index(etree.QName(each).localname))

    def ext_refs(self, description):
        return self.ied.findall(f".//{{*}}ExtRef[@desc='{description}']")

    def bind(self, description, ied, block, place, attribute=None):
        """To the member in `place` of the block's dataset, where a value and its quality count as one."""
        control = self.root.find(f"{{*}}IED[@name='{ied}']").xpath(f".//*[@name='{block}'][@datSet]")[0]
        members = control.getparent().findall(f"{{*}}DataSet[@name='{control.get('datSet')}']/{{*}}FCDA")
        member = [each for each in members if each.get("daName") != "q"][place - 1]
        source = {key: value for key, value in member.attrib.items() if key != "fc"}
        source |= {"iedName": ied, "srcCBName": block, "srcLDInst": control.getparent().getparent().get("inst")}
        value, quality = self.ext_refs(description)
        value.attrib.update(
            source | {"serviceType": value.get("pServT")} | ({"daName": attribute} if attribute else {})
        )
        quality.attrib.update(source | {"serviceType": value.get("pServT"), "daName": "q"})

    def bind_set(self, winding, names, ied, block, first):
        for place, name in enumerate(names.split(), first):
            self.bind(f"{winding} {name}", ied, block, place)

    def apply(self):
        etree.ElementTree(self.root).write(self.folder / "station.scd")
        new = self.folder / "new.toml"
        self.warnings = command("scl", "import", self.folder / "station.scd", "-c", self.config, "-o", new).stderr
        return load_settings(new)


@pytest.fixture
def bound(tmp_path):
    tool = Configurator(tmp_path, OWN_STATION)
    tool.bind_set("HV", "IA IB IC IN VA VB VC", "MU1", "sv", 1)
    tool.bind_set("LV", "IA IB IC", "MU2", "sv", 1)
    tool.bind_set("LV", "VA VB VC", "MU3", "sv", 5)
    tool.bind("gas (trip)", "BCU", "go", 2, "phsA")
    return tool


def runs_at_its_addresses(settings):
    assert not Bench(settings).play(frames(settings, load(settings, 0.3, 4000))).trips
    bench = Bench(settings).play(frames(settings, internal_fault(settings, 0.36, 4000)))
    sent = {(each.gocb_ref, each.destination_mac, each.appid, each.vlan, each.priority) for _, each in bench.goose}
    return bench.trips and sent == {
        (f"P1T1/LLN0$GO$gcb{number}", f"01:0C:CD:01:00:7{number}", 0x8070 + number, 16 + number, 6)
        for number in (1, 2, 3)
    }


def test_the_relay_runs_on_what_was_bound(bound):
    settings = bound.apply()
    (high, low), (gas,) = settings.transformer[0].winding, settings.transformer[0].input
    assert (high.sv_id, high.sv_mac, high.sv_appid, high.sv_conf_rev) == ("MU101", "01:0C:CD:04:00:01", 0x4001, 3)
    assert (high.sv_current_scale, high.sv_source_mac, high.sv_voltages) == (-0.001, None, (5, 6, 7))
    assert (low.sv_id, low.vt.sv_id, low.vt.sv_voltages) == ("MU201", "MU301", (5, 6, 7))
    assert (settings.ied_name, settings.mms.listen, settings.transformer[0].goose.max_time_ms) == (
        "P1",
        "127.0.0.9:102",
        500,
    )
    assert (
        runs_at_its_addresses(settings) and bound.warnings.count("warning") == bound.warnings.count("dsStatus") == 1
    )
    keys = {"gocb_ref": gas.gocb_ref, "destination_mac": "01:0C:CD:01:00:01", "appid": 0x8002, "conf_rev": 4}
    changes = state(0.1, [7, [True, False, GOOD]], **keys), state(0.2, [7, [False, True, GOOD]], 2, **keys)
    (trip,) = Bench(settings).play(among(frames(settings, load(settings, 0.3, 4000)), *changes)).trips
    assert (gas.gocb_ref, trip.time_s) == ("BCUIO/LLN0$GO$go", pytest.approx(0.2, abs=0.005))


def test_comments_stay_and_a_second_import_changes_nothing(bound):
    bound.apply()
    text = (bound.folder / "new.toml").read_text()
    assert text.startswith("# Reviewed on site.") and 'SV_ID = "MU101"  # to be bound' in text
    (bound.folder / "new.toml").rename(bound.config)
    bound.apply()
    assert (bound.folder / "new.toml").read_text() == text
    assert '<IED name="P1"' in command("scl", "export", "-c", bound.config).stdout


@pytest.mark.parametrize(
    "layout",
    [
        "",
        "goose = { vlan = 7 }",
        "goose.vlan = 7\nx_over_r = 20\ngoose.priority = 5\ngoose.third.conf_rev = 9",
        "[transformer.goose]\nvlan = 7\n[transformer.fast]",
        "[transformer.goose.third]\nconf_rev = 9",
        "[transformer.goose]\nvlan = 7\n[transformer.fast]\n[transformer.goose.second]\nvlan = 9",
    ],
)
def test_any_layout_of_the_settings_can_be_changed(bound, layout):
    expected = bound.apply().transformer[0]
    (bound.folder / "new.toml").unlink()
    bound.config.write_text(SETTINGS.replace("goose.vlan = 7", layout))
    changed = bound.apply().transformer[0]
    assert (changed.winding, changed.goose.mac, changed.goose.third.mac) == (
        expected.winding,
        expected.goose.mac,
        expected.goose.third.mac,
    )


def test_what_is_not_bound_stays_with_a_warning(tmp_path):
    tool = Configurator(tmp_path, OWN_STATION)
    tool.point.find("{*}GSE/{*}Address")[0].text = "01-0C-CD-01-00-01"
    assert tool.apply().transformer[0].winding == load_settings(tool.config).transformer[0].winding
    assert all(
        each in tool.warnings for each in ("currents of HV are not bound", "input gas is not bound", "as has BCU")
    )


def _set(description, which=0, **attributes):
    return lambda tool: tool.ext_refs(description)[which].attrib.update(attributes)


def _unbind(description):
    return lambda tool: [each.attrib.pop("iedName") for each in tool.ext_refs(description)]


WRONG = {
    "sv:HV:IB:value.*comes from the stream 'MU101'": lambda tool: tool.bind("HV IB", "MU3", "sv", 2),
    "sv:LV:IC:value.*that is no current": lambda tool: tool.bind("LV IC", "MU2", "sv", 5),
    "sv:LV:IA:value.*same channel": lambda tool: tool.bind("LV IB", "MU2", "sv", 1),
    "sv:LV:IA:value.*IB of the same set is not bound": _unbind("LV IB"),
    "its IN is not bound": _unbind("HV IN"),
    "sv:HV:IA:q.*a quality must be that of": _set("HV IA", 1, lnInst="2"),
    "sv:HV:IA:value.*no usable SV stream named MU/other": _set("HV IA", srcCBName="other"),
    "goose:gas:value.*that is INT32": lambda tool: tool.bind("gas (trip)", "BCU", "go", 1),
    "goose:gas:value.*nothing that the dataset holds": _set("gas (trip)", daName="phsB"),
    "goose:gas:value.*by GOOSE, not by Report": _set("gas (trip)", serviceType="Report"),
    "ExtRef 'extra'.*no such channel or input": _set("gas (trip)", 1, intAddr="extra"),
    "GSEControl gcb1: it is missing, or its dataset": lambda tool: tool.ied.find(".//{*}FCDA").set(
        "daName", "phsA"
    ),
    "ReportControl mine": lambda tool: tool.ied.find(".//{*}ReportControl").set("name", "mine"),
    r"goose.max_time_ms: must be": lambda tool: setattr(tool.point.find(".//{*}MaxTime"), "text", "90000"),
    "has no IED with manufacturer": lambda tool: tool.ied.set("manufacturer", "other"),
}


@pytest.mark.parametrize("cause", WRONG)
def test_what_the_relay_cannot_honour_is_refused_by_name(bound, cause):
    WRONG[cause](bound)
    with pytest.raises(InputError, match=cause):
        bound.apply()
    assert not (bound.folder / "new.toml").exists()


def test_new_settings_take_a_free_goose_address(tmp_path):
    (tmp_path / "station.scd").write_text(OWN_STATION)
    goose = tomllib.loads(command("scl", "import", tmp_path / "station.scd").stdout)["transformer"][0]["goose"]
    assert goose == {"mac": "01:0C:CD:01:00:03", "appid": 0x8003}


@pytest.mark.parametrize(
    ("name", "sets", "gas"),
    [
        (
            "omicron_ids_07_SV_Stream_12I_8V",
            [
                ("HV", "IA IB IC IN", "MU07_12I_8V_1", "MSVCB07", 1),
                ("LV", "IA IB IC", "MU07_12I_8V_2", "MSVCB07", 5),
            ]
            + [("LV", "VA VB VC", "MU07_12I_8V_2", "MSVCB07", 17)],
            None,
        ),
        (
            "siemens_6MU85_7UT85",
            [
                ("HV", "IA IB IC IN", "SIEMENS_6MU85_001", "MSVCB01", 1),
                ("LV", "IA IB IC", "SIEMENS_6MU85_001", "MSVCB01", 6),
            ]
            + [("HV", "VA VB VC", "SIEMENS_6MU85_001", "MSVCB01", 9)],
            ("SIEMENS_6MU85_001", "Ctl_1", 2),
        ),
        ("open_substation", [("LV", "IA IB IC", "IED3_SMV", "MSVCB01", 1)], ("IED2_PTOC", "gcbEvents", 2)),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_public_stations(shared, tmp_path, name, sets, gas):
    schema = etree.XMLSchema(
        etree.parse(Path(find_spec("scl_loader").origin).parent / "resources/SCL_Schema/SCL.xsd")
    )
    station = (shared / f"outside/scl/{name}.scd").read_bytes()
    tool = Configurator(tmp_path, station, SETTINGS + 'gocb_ref = "OLD/LLN0$GO$gcb"\n')
    for each in sets:
        tool.bind_set(*each)
    if gas:
        tool.bind("gas (trip)", *gas)
    schema.validate(etree.fromstring(station))  # only one of them is valid to begin with
    errors_before = len(schema.error_log)
    schema.validate(tool.root)
    assert len(schema.error_log) == errors_before
    settings = tool.apply()
    assert runs_at_its_addresses(settings)
    assert settings.transformer[0].input[0].member == {"Ctl_1": 3, "gcbEvents": 2}.get(gas and gas[1], 1)
