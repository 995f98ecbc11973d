import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.transfer_text import parse_transfer_function as parse
from tests.files.reading import S, notes, response, value


@pytest.mark.parametrize(
    "text",
    [
        "(s+2)/(s^2+3s+5)",
        "G(s) = (s + 2) / (s**2 + 3*s + 5);",
        "(2 + s)(s² + 3 s + 5)^-1",
        "[s+2]/[s^2+3s+5]",
        "[1 2] / [1 3 5]",
        "sys = tf([1, 2], [1,3,5]);",
        "num = [0 1 2]; % comment\nden = [1 3 5]",
        "denominator: 1 3 5\nnumerator: 1 2",
        "1 2\n1 3 5",
        "G =\n\n      s + 2\n  -------------\n  s^2 + 3 s + 5\n",
        "z = [-2]; p = [-1.5+1.6583123951777j, -1.5-1.6583123951777j]; k = 1",
        "(s+2)/((s+1.5+1.6583123951777j)(s+1.5-1.6583123951777j))",
        "1/(s + 1 + 3/(s+2))",
    ],
)
def test_spellings_of_one_function(text):
    model = parse(text)
    assert (model.states, value(model)) == (2, (S + 2) / (S**2 + 3 * S + 5))


def test_a_product_keeps_its_factors():
    model = parse("1/(1e-9s + 1)^60")
    assert np.diag(model.A) == pytest.approx(np.full(60, -1e9), rel=1e-15)
    assert value(model, 1e9j) == (1 + 1j) ** -60


def test_partial_fractions_stay_apart():
    model = parse("2*(" + " + ".join(f"1/(s+{k})" for k in range(1, 41)) + ")")
    assert np.array_equal(model.A, -np.diag(np.arange(1, 41)))
    assert value(model) == sum(2 / (S + k) for k in range(1, 41))


def test_improper_functions():
    assert value(parse("2 + 3/s + 0.5s")) == 2 + 3 / S + 0.5 * S
    assert value(parse("[1 0 0 1]/[1 1]")) == (S**3 + 1) / (S + 1)


def test_juxtaposed_factors_belong_to_the_denominator_and_that_is_said():
    model = parse("10/s(s+1)")
    assert value(model) == 10 / (S * (S + 1))
    assert "denominator" in notes(model)


def test_a_delay_is_kept_apart():
    model = parse("exp(-0.25*s)/(s+1)")
    assert (model.delays.input, value(model)) == ((0.25,), 1 / (S + 1))


def test_discrete_time():
    model = parse("(1 + 0.5z^-1)/(1 - 0.9z^-1 + 0.2z^-2)", 0.1)
    assert (model.sample_time, model.states) == (0.1, 2)
    assert value(model) == (1 + 0.5 / S) / (1 - 0.9 / S + 0.2 / S**2)


@pytest.mark.parametrize(
    ("text", "sample_time", "cause"),
    [
        ("1/(z-0.5)", 0, "sample time"),
        ("1/(s+1)", 0.1, "continuous"),
        ("1/(s-s)", 0, "zero"),
        ("5", 0, "constant"),
        ("s^0.5", 0, "whole"),
        ("sqrt(s)", 0, "rational"),
        ("1/(s+1)^99999", 0, "limit"),
        ("1/(s+j)", 0, "conjugate"),
        ("1/(s+exp(-s))", 0, "whole model"),
        ("exp(s)/s", 0, "negative"),
        ("K/(s+1)", 0, "'K'"),
        ("num = [1]", 0, "one list each"),
        ("open('x')", 0, "not understood"),
    ],
)
def test_refusals(text, sample_time, cause):
    with pytest.raises(LsmmError, match=cause):
        parse(text, sample_time)


def joined(parts):
    operations = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide}
    (left, x), sign, (right, y) = parts
    assume(abs(y) > 1e-6)
    return f"({left}){sign}({right})", operations[sign](x, y)


LEAVES = st.sampled_from([("s", S), ("2", 2), ("0.5", 0.5), ("s+1", S + 1), ("s^2+s+4", S * S + S + 4)])
TREES = st.recursive(LEAVES, lambda x: st.tuples(x, st.sampled_from("+-*/"), x).map(joined), max_leaves=10)


@given(TREES)
def test_random_expressions_agree_with_complex_arithmetic(tree):
    text, expected = tree
    assert response(parse(f"{text} + 1/(s+7)")).item() == pytest.approx(expected + 1 / (S + 7), rel=1e-8)
