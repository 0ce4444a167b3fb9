"""The quick way to read a usual sample gives what the general way gives."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from relay87.acquisition.stream import Sample
from relay87.acquisition.streams.subscription import read_sample
from relay87.engine.engine import Engine
from relay87_protocols.sv.decode import Asdu
from tests.support.nameplates import settings_with, transformer_toml

VALUES = st.one_of(st.integers(-(2**31), 2**31 - 1), st.sampled_from([0, -(2**31), 2**31 - 1]))
QUALITIES = st.dictionaries(st.integers(0, 7), st.integers(0, 13).map(lambda bit: 1 << bit), max_size=1)
ENGINE = Engine(settings_with(transformer_toml("T1", windings=("sv_neutral = true\n", ""))))


@settings(max_examples=300, derandomize=True, deadline=None)
@given(st.lists(VALUES, min_size=8, max_size=8), QUALITIES, st.integers(0, 1), st.booleans())
def test_both_ways_give_the_same_sample(values, qualities, place, testing):
    words = [word for channel, value in enumerate(values) for word in (value, qualities.get(channel, 0))]
    frame, asdu = np.array(words, ">i4").view(np.uint8), Asdu.new()
    asdu.data_size = len(frame)
    subscription, samples = ENGINE.bays[0].subscriptions[place], (Sample.new(), Sample.new())
    assert subscription.fits_light_edition
    for is_quick, sample in zip((False, True), samples, strict=True):
        subscription.fits_light_edition = is_quick
        read_sample(subscription, frame, asdu, testing, sample)
    general, quick = samples
    np.testing.assert_array_equal(quick.values, general.values)
    assert (quick.checksum, quick.flaw) == (general.checksum, general.flaw)
