import contextlib
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.expression import parse_list, parse_number, parse_real


@pytest.mark.parametrize(
    ("text", "number"),
    [
        *[("1e3", 1000), ("2.5k", 2500), ("4.7µ", 4.7e-6), ("3M", 3e6), ("3m", 0.003), ("2kj", 2000j)],
        *[("2*pi*50", 100 * math.pi), ("2pi", math.tau), ("1/2π", 1 / math.tau), ("2p", 2e-12)],
        *[("1+2i", 1 + 2j), ("5j", 5j), ("−1 − j", -1 - 1j), ("sqrt(-4)", 2j)],
        *[("2,5", 2.5), ("0,001", 0.001), ("1,5e3", 1500)],
        *[("-2^2", -4), ("2**-1", 0.5), ("2^3^2", 512), ("10⁻²", 0.01), ("8/2/2", 2), ("1-2-3", -4)],
    ],
)
def test_numbers(text, number):
    assert parse_number(text) == number


@pytest.mark.parametrize(
    "text",
    ["", "1 2", "1.2.3", "2*", "(1", "1/0", "1e999", "9^9^9", "nan", "1,000", "__import__('os')", "(" * 5000],
)
def test_what_is_no_number(text):
    with pytest.raises(LsmmError):
        parse_number(text)


def test_a_real_number_has_no_imaginary_part():
    assert parse_real("2j*2j") == -4
    with pytest.raises(LsmmError, match="complex"):
        parse_real("1+j")


@pytest.mark.parametrize(
    ("text", "numbers"),
    [
        *[("", []), ("1,2", [1, 2]), ("1, 2,3", [1, 2, 3]), ("1\r\n\r\n2k\t3", [1, 2000, 3])],
        *[("1,5; 2,5", [1.5, 2.5]), ("0,1\n1\n5,5", [0.1, 1, 5.5]), ("[1,5; 2,5]", [1, 5, 2, 5])],
        *[("[1 -2 3 - 1]", [1, -2, 2]), ("-1 + 2i\n-1 - 2i", [-1 + 2j, -1 - 2j]), ("2 * 3 4", [6, 4])],
        *[("np.array([1., 2.])", [1, 2]), ("[(1+2j), (3-1j)]", [1 + 2j, 3 - 1j]), ("(1, 2)", [1, 2])],
    ],
)
def test_lists(text, numbers):
    assert parse_list(text) == numbers


@given(
    st.lists(st.complex_numbers(allow_nan=False, allow_infinity=False)),
    st.sampled_from([",", ", ", " ", ";", "\n"]),
)
def test_printed_numbers_are_read_back_exactly(numbers, separator):
    assert parse_list(separator.join(f"{z.real!r}{z.imag:+}j" for z in numbers)) == numbers


@given(st.text("0123456789.,;+-*/^()[] ejkpi\n²") | st.text())
def test_any_text_gives_finite_numbers_or_a_message(text):
    with contextlib.suppress(LsmmError):
        assert all(math.isfinite(z.real) and math.isfinite(z.imag) for z in parse_list(text))
