"""Sums and signs in `--matrices`, and cells that hold the terms of a matrix."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

from lsmm_gui.files.load import inspect_file
from lsmm_gui.files.readers.variables.workspace import cell
from lsmm_gui.files.terms import Term, parse_terms, spell_terms
from tests.files.exports import K, M
from tests.files.reading import A, B, C, load, refusal

NAMES = ["A", "e1", "sys.A{2}", "runs(3).K"]


def terms(*matrices):
    return cell(list(matrices), (1, len(matrices)))


@pytest.fixture
def saved(tmp_path):
    def save(**variables):
        savemat(tmp_path / "a.mat", variables)
        return tmp_path / "a.mat"

    return save


@given(st.lists(st.builds(Term, st.floats(-1e300, 1e300), st.sampled_from(NAMES), st.booleans()), min_size=1))
def test_a_sum_is_read_as_it_is_spelled(terms):
    assert parse_terms(spell_terms(terms), NAMES) == terms


@pytest.mark.parametrize("text", ["", "-", "A A", "A+", "p*A", "A*2", "1e999*A", "A+B", "A''"])
def test_what_is_no_sum(text):
    assert parse_terms(text, NAMES) == []


def test_signs_sums_and_transposes(saved):
    path = saved(K=-A, A1=np.eye(3, dtype=np.uint8), F=B, L=C.T)
    model = load(path, matrices="A=-K - 1e-1*A1, B=2*F, C=−L'")
    assert [x.tolist() for x in (model.A, model.B, model.C)] == [
        x.tolist() for x in (A - 0.1 * np.eye(3), 2 * B, -C)
    ]
    assert np.array_equal(load(path, matrices="A=-A1,B=F+L").C, B.T + C)
    assert "differ in size" in refusal(path, matrices="A=K+F,B=F")
    assert "as a number" in refusal(path, matrices="A=K+p*A1,B=F")


@pytest.mark.parametrize(
    ("variables", "role"),
    [
        ({"A": terms(A, A), "B": terms(B), "C": terms(C)}, "A"),
        ({"A": terms(A, A), "B": B, "C": C}, "A"),
        ({"A": A, "B": terms(B, B), "C": C}, "B"),
        ({"A": terms(A), "B": terms(B), "C": terms(C, C)}, "C"),
        ({"A": A, "B": B, "C": C, "E": terms(np.eye(3), np.eye(3))}, "E"),
        ({"M": M, "K": terms(K, K)}, "K"),
    ],
)
def test_each_term_needs_its_coefficient(saved, variables, role):
    path = saved(plant=variables)
    assert f"has parameters: {role} is a sum of 2 terms" in refusal(path)
    assert f'"{role}=c1*plant.{role}{{1}}+c2*plant.{role}{{2}}"' in refusal(path)
    model = load(path, matrices=f"{role}=5*plant.{role}{{1}}-2*plant.{role}{{2}}")
    assert getattr(model, role) == pytest.approx(3 * variables[role][0, 0])


def test_cells_of_one_length_are_several_models(saved):
    path = saved(A=terms(A, 2 * A), B=terms(B, B), C=terms(C, C))
    assert [found.name for found in inspect_file(path).usable] == ["A{1}", "A{2}"]
    assert "several models" in refusal(path)
