import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

import lsmm_gui
from lsmm_gui import Labels, LsmmError, StateSpace
from lsmm_gui.files.export import export_model, export_warning
from lsmm_gui.files.writers.code.equations import equations_of
from tests.exchange import AWKWARD_NAME, solved
from tests.files.writers.targets import (
    STRICT,
    SYSTEMS,
    compile_c,
    held,
    lags,
    modes,
    relative_error,
    result_for,
    run_c,
    simulated,
)

SLOW = {
    "stiff": modes(-1e-6, -1e-3, -1),
    "slow mode": modes(-3e-7 + 3e-6j, -0.1),
    "light damping": modes(-2e-6 + 0.6j, -2e-6 + 2.5j),
    "repeated": lags([-1e-6] * 3),
    "integrator": lags([0.0, -1e-5]),
    "Butterworth": StateSpace(*signal.tf2ss(*signal.butter(8, 1, analog=True))),
}


def noise(count, inputs):
    return np.random.default_rng(2).uniform(0, 2, (count, inputs)).astype(np.float32).astype(float)


def stated_error(folder):
    return float(re.search(r"error measured (\S+) of", (folder / "rom.h").read_text())[1])


@pytest.mark.parametrize("kind", SYSTEMS)
def test_double_precision_equals_scipys_simulation(kind, tmp_path):
    model = held(SYSTEMS[kind], 0.1)
    assert export_model(result_for(model), tmp_path / "rom.c") == [tmp_path / "rom.c", tmp_path / "rom.h"]
    inputs = noise(300, model.inputs)
    assert relative_error(run_c(tmp_path, inputs, model.outputs), simulated(model, inputs)) < 1e-9


@pytest.mark.parametrize(
    "kind", [pytest.param(x, marks=[pytest.mark.long] * ("delays" not in x)) for x in SYSTEMS]
)
def test_single_precision_follows_scipys_simulation(kind, tmp_path):
    model = held(SYSTEMS[kind], 0.1)
    export_model(result_for(model), tmp_path / "rom.c", "single")
    inputs = noise(300, model.inputs)
    assert relative_error(run_c(tmp_path, inputs, model.outputs, "float"), simulated(model, inputs)) < 1e-5
    assert stated_error(tmp_path) < 1e-5


@pytest.mark.long
@pytest.mark.parametrize("kind", SLOW)
def test_single_precision_keeps_slow_poles_and_states_its_error(kind, tmp_path):
    result = result_for(held(SLOW[kind], 1e-3 if kind == "Butterworth" else 1.0))
    export_model(result, tmp_path / "rom.c")
    exact = run_c(tmp_path, inputs := noise(4_000_000, 1), 1)
    assert relative_error(exact[:20_000], simulated(result.model, inputs[:20_000])) < 1e-9
    export_model(result, tmp_path / "rom.c", "single")
    error = relative_error(run_c(tmp_path, inputs, 1, "float", ["-O2"]), exact)
    assert error < 1e-3 and error / 5 < stated_error(tmp_path) < 5 * error


@pytest.mark.long
def test_other_compilers_take_the_code_and_a_short_double_is_stopped(tmp_path):
    cortex = ["-mcpu=cortex-m4", "-mthumb", "-mfloat-abi=hard", "-mfpu=fpv4-sp-d16"]
    processors = {"clang": [], "arm-none-eabi-gcc": cortex, "avr-gcc": ["-mmcu=atmega2560"]}
    for precision in "single", "double":
        export_model(result_for(held(SYSTEMS["delays"], 0.1)), tmp_path / "rom.c", precision)
        for compiler, processor in processors.items():
            flags = "-std=c99", "-O2", *STRICT, *processor, "-c", "rom.c"
            if (compiler, precision) == ("avr-gcc", "double"):
                with pytest.raises(AssertionError, match="--precision single"):
                    compile_c(tmp_path, *flags, compiler=compiler)
            else:
                compile_c(tmp_path, *flags, compiler=compiler)
    # Without its compensated sum, this slow pole would end several per cent off.
    export_model(result_for(held(modes(-1e-6), 1.0)), tmp_path / "rom.c", "single")
    count = 5_000_000
    for compiler in "gcc", "clang":
        compile_c(tmp_path, "-Ofast", "-fPIC", "-c", "rom.c", compiler=compiler)
        outputs = run_c(tmp_path, np.ones((count, 1)), 1, "float", source="rom.o", name=compiler)
        assert outputs[-1, 0] == pytest.approx(1.1 - np.exp(-1e-6 * count), rel=1e-5)


def test_a_model_that_single_precision_cannot_hold_is_flagged(tmp_path):
    faint, heard = held(replace(modes(-1), C=[1e-42], D=0), 0.1), []
    export_model(result_for(faint), tmp_path / "rom.c", "single", heard.append)
    assert "Use double" in heard[0] and stated_error(tmp_path) == 1
    with pytest.raises(LsmmError, match="too large"):
        export_model(result_for(replace(faint, C=[1e42])), tmp_path / "rom.c", "single")


@pytest.mark.parametrize("precision", ["double", "single"])
def test_names_stay_inert_and_the_code_is_also_cpp(precision, tmp_path):
    hostile = "*/\n#error ran\n/* ??/\n\\"
    labels = Labels((hostile, "é"), ("//", "b"), ("N·m", hostile), ("µm/s²", ""))
    model = replace(held(SYSTEMS["delays"], 0.1), name=AWKWARD_NAME + hostile, labels=labels)
    export_model(result_for(model), tmp_path / "2 my-filter.c", precision)
    header = (tmp_path / "2 my-filter.h").read_text("ascii")
    assert "void rom_2_my_filter_reset(rom_2_my_filter_state *state);" in header and "in um/s2" in header
    compile_c(tmp_path, "-std=c99", *STRICT, "-fsyntax-only", "2 my-filter.c")
    compile_c(tmp_path, "-xc++", *STRICT, "-fsyntax-only", "2 my-filter.c", compiler="g++")


@pytest.mark.parametrize("poles", [np.full(25, -1.0), -np.geomspace(0.1, 10, 25)])
def test_the_cost_is_linear_even_where_the_matrices_are_full(poles):
    model, turn = held(lags(poles), 0.1), np.linalg.qr(np.random.default_rng(0).normal(size=(25, 25)))[0]
    turned = replace(model, A=turn.T @ model.A @ turn, B=turn.T @ model.B, C=model.C @ turn)
    for form in (model, turned):
        equations = equations_of(result_for(form))
        assert equations.states <= 25 and equations.F.nnz <= 3 * 25


@given(st.lists(st.sampled_from([0.0, -0.5, -1.0, -1.0001, -7.0, 0.3]), min_size=1, max_size=7), st.data())
def test_the_sparse_form_has_the_models_response(poles, data):
    model = held(lags(poles, data.draw(st.integers(1, 3)), data.draw(st.integers(1, 3))), 0.05)
    found, omega = equations_of(result_for(model)), np.geomspace(0.1, 10, 5)
    A, B, C, D = (x.toarray() for x in (found.F, found.G, found.H, found.D))
    again, exact = StateSpace(A + np.eye(len(A)), B, C, D, sample_time=0.05), solved(model, omega)
    assert np.abs(solved(again, omega) - exact).max() <= 1e-9 * np.abs(exact).max()


def test_what_cannot_become_c_is_refused_and_nothing_is_written(tmp_path):
    discrete = result_for(held(modes(-1), 0.1))
    with pytest.raises(LsmmError, match="--discretise"):
        lsmm_gui.export(result_for(modes(-1)), tmp_path / "rom.c")
    with pytest.raises(LsmmError, match="quote"):
        lsmm_gui.export(discrete, tmp_path / 'a"b.c')
    with pytest.raises(LsmmError, match="double or single"):
        export_model(discrete, tmp_path / "rom.c", "half")
    (tmp_path / "rom.h").mkdir()
    with pytest.raises(LsmmError, match=r"rom\.h"):
        lsmm_gui.export(discrete, tmp_path / "rom.c")
    assert [path.name for path in tmp_path.iterdir()] == ["rom.h"]


def test_only_a_header_of_someone_else_draws_a_warning(tmp_path):
    result, path = result_for(held(modes(-1), 0.1)), tmp_path / "rom.c"
    (tmp_path / "rom.h").write_text("int mine;")
    assert "rom.h" in export_warning(result, result.model, path)
    export_model(result, path, warn=lambda _: None)
    assert not export_warning(result, result.model, path)
