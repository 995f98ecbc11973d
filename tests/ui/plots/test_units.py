import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lsmm_gui.errors import LsmmError
from lsmm_gui.study.saved import Viewpoint
from lsmm_gui.systems.labels import Labels, Network
from lsmm_gui.systems.model import Measured, StateSpace
from lsmm_gui.ui.state.display import Display
from lsmm_gui.ui.state.edits import parse_point


def display(hertz=True):
    return Display({}, hertz, True)


@pytest.mark.parametrize(
    ("hertz", "text"),
    [(0, "0 Hz"), (0.02, "0.02 Hz"), (999.99, "1 kHz"), (47e3, "47 kHz"), (1e6, "1 MHz"), (2.4e9, "2.4 GHz")],
)
def test_hertz_take_a_prefix(hertz, text):
    assert display().frequency(math.tau * hertz) == text


def test_times_take_a_prefix_only_beside_hertz():
    assert [display().time(x) for x in (2e-8, 1.5e-3, 4000)] == ["20 ns", "1.5 ms", "4000 s"]
    assert display(False).time(2e-8) == "2e-8 s"


@given(st.floats(1e-15, 1e18), st.booleans())
def test_what_is_shown_can_be_typed_again(value, hertz):
    shown, other = display(hertz), display(not hertz)
    same = pytest.approx(value, rel=1e-8, abs=0)
    assert shown.parse_frequency(shown.frequency_entry(value, 9)) == same
    assert other.parse_frequency(shown.frequency(value, 9)) == same
    assert parse_point(shown.point(1j * value, 9), shown.unit).imag == same
    assert other.parse_time(shown.time(value, 9)) == same


@pytest.mark.parametrize("text", ["2.4G", "2.4 G", "2,4GHz", " 2.4 ghz ", "2400 MHZ", "2.4e9 Hz"])
def test_a_frequency_is_read_as_people_write_it(text):
    assert display().parse_frequency(text) == pytest.approx(math.tau * 2.4e9)


@pytest.mark.parametrize("text", ["", "Hz", "100 mhz", "3 ns", "1+2j"])
def test_what_is_no_frequency_is_refused(text):
    with pytest.raises(LsmmError):
        display().parse_frequency(text)


@pytest.mark.parametrize("spacing", [np.linspace, np.geomspace])
def test_a_file_sets_the_unit_and_the_axis_only_while_it_is_open(spacing):
    shown = display(False)
    shown.adopt(
        Measured(spacing(1, 1e3, 30), np.ones(30), labels=Labels(hertz=True), network=Network()), Viewpoint()
    )
    assert (shown.hertz, shown.linear, shown.prefers_hertz) == (True, spacing is np.linspace, False)
    shown.adopt(StateSpace([[-1]], [1], [1]), Viewpoint())
    assert not shown.hertz and not shown.linear
