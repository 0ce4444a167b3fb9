import contextlib
import os
import re

import pytest
from hypothesis import given, settings
from open61850.scl import load_ieds

from relay87.engineering.scl_import import settings_from_scl
from relay87.engineering.template import Nameplate
from relay87_protocols.errors import InputError
from relay87_protocols.scl import streams
from relay87_protocols.scl.streams import read_streams
from tests.support.files import LIGHT_EDITION, damaged, inspected, scd

USUAL_NAMES = ["IA", "IB", "IC", "IN", "VA", "VB", "VC", "VN"]


@pytest.fixture
def read(tmp_path):
    def read(content, warn=pytest.fail):
        (tmp_path / "a.scd").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_streams(tmp_path / "a.scd", warn)

    return read


def test_address_rate_order_and_scale(read):
    _, stream = read(scd())
    assert (stream.sv_id, stream.mac, stream.appid, stream.vlan) == ("MU201", "01:0C:CD:04:00:02", 0x4002, 32)
    assert (stream.conf_rev, stream.samples_per_cycle, stream.channel_names) == (7, 80, USUAL_NAMES)
    assert [channel.scale for channel in stream.channels] == [0.002] * 4 + [0.01] * 4


def test_a_namespace_prefix_changes_nothing(read):
    prefixed = re.sub(r"<(/?)(?=[A-Z])", r"<\1scl:", scd()).replace("xmlns=", "xmlns:scl=")
    assert "<scl:FCDA" in prefixed and read(prefixed) == read(scd())


@pytest.mark.parametrize("declared", ["UTF-8", "windows-1252", "nonsense"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_any_encoding_whatever_is_declared(read, declared, encoding):
    assert read(scd().replace("UTF-8", declared).replace("\n", "\r\n").encode(encoding)) == read(scd())


def test_each_ied_keeps_its_own_dataset(read):
    first, second = read(scd([("MU1", LIGHT_EDITION), ("MU2", LIGHT_EDITION[::-1])]))
    assert (first.channel_names, second.channel_names) == (USUAL_NAMES, USUAL_NAMES[::-1])


def test_currents_and_voltages_may_alternate(read):
    (stream,) = read(scd([("MU1", [(kind, number) for number in (1, 2, 3) for kind in ("TCTR", "TVTR")])]))
    assert stream.channel_names == ["IA", "VA", "IB", "VB", "IC", "VC"]


def test_the_single_line_diagram_overrules_the_order_of_nodes(read):
    parts = "".join(
        f'<SubEquipment phase="{phase}"><LNode iedName="MU1" ldInst="LD" lnClass="TCTR" lnInst="{n}"/></SubEquipment>'
        for n, phase in enumerate("NCBA", 1)
    )
    bay = f"<Bay><ConductingEquipment>{parts}</ConductingEquipment></Bay>"
    wired, other = read(scd().replace("<Comm", f"<Substation><VoltageLevel>{bay}</VoltageLevel></Substation><Comm"))
    assert (wired.channel_names[:4], other.channel_names) == (["IN", "IC", "IB", "IA"], USUAL_NAMES)
    assert [channel.phase_assumed for channel in wired.channels] == [False] * 4 + [True] * 4


def test_one_unfinished_unit_does_not_cost_the_others(read):
    warnings = []
    assert [each.sv_id for each in read(scd().replace("04-00-01", "04-00-XX"), warnings.append)] == ["MU201"]
    assert "'MU101' of 'MU1' is left out: MAC-Address" in warnings[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('<!DOCTYPE SCL [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><SCL>&b;</SCL>', "line 1: declares a DTD"),
        ('<!DOCTYPE SCL [<!ENTITY a SYSTEM "beside.txt">]><SCL>&a;</SCL>', "declares a DTD"),
        ('<!DOCTYPE SCL SYSTEM "beside.dtd"><SCL/>', "declares a DTD"),
        ("<SCL>" + "<Private>" * 100_000, "nested more than 100 deep"),
        ("<html/>", "not SCL"),
        ("<SCL>\n<IED></SCL>", "line 2: is not well-formed"),
    ],
    ids=range(6),
)
def test_entities_depth_and_other_xml_are_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize(("limit", "just_enough"), [("MAX_STREAMS", 2), ("MAX_ALL_MEMBERS", 32)])
def test_both_sides_of_the_limits(read, monkeypatch, limit, just_enough):
    monkeypatch.setattr(streams, limit, just_enough)
    assert len(read(scd())) == 2
    monkeypatch.setattr(streams, limit, just_enough - 1)
    with pytest.raises(InputError, match=f"more than {just_enough - 1} "):
        read(scd())


def test_an_oversized_file_is_refused_unread(tmp_path):
    (tmp_path / "a.scd").touch()
    os.truncate(tmp_path / "a.scd", 2**40)
    with pytest.raises(InputError, match="larger than the 512 MiB"):
        read_streams(tmp_path / "a.scd", pytest.fail)


@pytest.mark.parametrize(
    ("name", "stream_count", "units"),
    [
        ("siemens_6MU85_7UT85.scd", 1, "A" * 8 + "V" * 4),
        ("omicron_ids_07_SV_Stream_12I_8V.scd", 3, "A" * 12 + "V" * 8),
        ("open_substation.scd", 1, "AAAAVVVV"),
    ],
)
def test_real_files_agree_with_open61850(shared, name, stream_count, units):
    path = shared / "outside/scl" / name
    found = inspected(path)["streams"]
    assert ["".join(each["unit"] for each in stream["channels"]) for stream in found] == [units] * stream_count
    keys = ("sv_id", "mac", "appid", "vlan", "conf_rev", "asdus_per_frame")
    assert [tuple(stream[key] for key in keys) for stream in found] == [
        (block.sv_id, at.mac.upper().replace("-", ":"), at.app_id, at.vlan_id, block.conf_rev, block.nof_asdu)
        for ied in load_ieds(path)
        for block in ied.sv_controls
        for at in [block.address]
    ]


@settings(max_examples=300)
@given(damaged(scd().encode()))
def test_damaged_files_end_in_settings_or_a_clear_error(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "damaged.scd"
    path.write_bytes(content)
    with contextlib.suppress(InputError):
        nameplate = Nameplate("T1", 50, 40, "YNd1", (110, 20), None)
        assert "[[transformer.winding]]" in settings_from_scl(path, nameplate, (), None, lambda _: None)
