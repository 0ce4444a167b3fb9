"""A backup function that could never operate is refused."""

import pytest

from relay87_protocols.errors import InputError
from tests.support.inputs import route_toml
from tests.support.nameplates import settings_with, stage_toml, transformer_toml

STAGE = "_overcurrent = {pickup_pu = 0.2}"
GROUP = '[[transformer.group]]\nname = "winter"\nset.LV.star_point_overcurrent.pickup_pu = 0.2\n'


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (transformer_toml(windings=(f"star_point{STAGE}", "")), "star_point_overcurrent: needs a star-point CT"),
        (transformer_toml() + GROUP, "set.LV.star_point_overcurrent: needs a star-point CT"),
        (transformer_toml(windings=(f'ct_connection = "delta-ab"\nresidual{STAGE}', "")), "CTs in delta hide"),
        (transformer_toml(vector_group="Ii0", windings=(f"negative_sequence{STAGE}", "")), "needs three phases"),
        (transformer_toml(vector_group="YNyn0d1", windings=("", "", f"# no sv_id\nresidual{STAGE}")), "needs CTs"),
        (transformer_toml() + '[transformer.thermal]\ncooling = "of"\nratings_mva = [70]', "needs 2 values"),
        (transformer_toml() + '[transformer.thermal]\ncooling = "of"\nhot_spot_limit_c = 110', "must be below"),
        (
            transformer_toml().replace("impedance_percent", "#")
            + "[transformer.through_faults]\nalarm_percent = 50",
            "needs impedance_percent",
        ),
    ],
    ids=lambda each: each if len(each) < 60 else "",
)
def test_it_names_the_key_and_the_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        settings_with(text)


def staged(function, tables="", winding="", count=1, **keys):
    return transformer_toml(windings=("", winding + stage_toml("fast", function, **keys) * count)) + tables


IN_GROUP = '[[transformer.group]]\nname = "winter"\n'


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (staged("81U", pickup_pu=0.9), r"stage\[1\]: 81U needs pickup_hz"),
        (staged("27", pickup_pu=80), "pickup_pu of 27 must be from 0.25 to 1.2"),
        (staged("46", pickup_pu=1, direction="in"), "direction does not apply to 46"),
        (staged("51", pickup_pu=1, angle_deg=30), "angle_deg needs a direction"),
        (staged("81O", pickup_hz=51, curve="iec-very-inverse"), "must be definite"),
        (staged("51", pickup_pu=1, curve="iec-very-inverse", time_multiplier=0), "at least 0.025"),
        (staged("51G", pickup_pu=1), "needs a star-point CT"),
        (staged("59", winding="sv_voltages = []\n", pickup_pu=1.1), "needs the winding's voltages"),
        (staged("51", count=2, pickup_pu=1), r"stage\[2\].name: is also the name"),
        (staged("51", count=31, pickup_pu=1), r"stage\[31\]: is one stage too many"),
        (staged("51", route_toml(["LV"], stages=["HV.fast"]), pickup_pu=1), "is no stage; choose from LV.fast"),
        (staged("51", route_toml(["LV"], stages=["fast"]), pickup_pu=1, trips=False), "cannot be routed"),
        (staged("51", IN_GROUP + "set.LV.stage.slow.pickup_pu = 2", pickup_pu=1), "stage.slow: is no stage of LV"),
        (staged("51", IN_GROUP + "set.LV.stage.fast.trips = false", pickup_pu=1), "trips: cannot differ"),
        (staged("51", IN_GROUP + "set.LV.stage.fast.pickup_pu = 0", pickup_pu=1), "fast.pickup_pu: must be"),
        (staged("51", IN_GROUP + "set.LV.stage = 3", pickup_pu=1), "stage: must be a table"),
    ],
    ids=lambda each: each if len(each) < 60 else "",
)
def test_a_wrong_stage_table_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        settings_with(text)
