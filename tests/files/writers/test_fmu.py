import ctypes
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from lsmm_gui import Labels, Network
from lsmm_gui.files.export import export_model
from lsmm_gui.systems.model import Delays
from tests.exchange import AWKWARD_NAME, small_system
from tests.files.writers.targets import (
    STRICT,
    SYSTEMS,
    compile_c,
    held,
    modes,
    relative_error,
    result_for,
    simulated,
)
from tests.files.writers.units import co_simulate, exchange, exported, fmpy, validate_fmu

QUICK = ("channel delays",)
KINDS = [pytest.param(kind, marks=[pytest.mark.long] * (kind not in QUICK)) for kind in SYSTEMS]


@pytest.mark.parametrize("kind", KINDS)
def test_a_continuous_model_runs_in_both_modes(kind, tmp_path):
    model, random = SYSTEMS[kind], np.random.default_rng(3)
    path = exported(model, tmp_path)
    ticks = np.r_[0, np.cumsum(random.choice([1, 2, 7, 90], 80, p=[0.4, 0.3, 0.25, 0.05]))]
    inputs = random.normal(size=(len(ticks), model.inputs))
    exact = simulated(held(model, 0.01), np.repeat(inputs, np.diff(ticks, append=ticks[-1] + 1), axis=0))
    assert relative_error(co_simulate(path, 5 + 0.01 * ticks, inputs), exact[ticks]) < 1e-9
    stairs = exchange(path, 0.01 * np.repeat(ticks, 2)[1:], np.repeat(inputs, 2, axis=0)[:-1], 0.01)
    assert relative_error(stairs[:-1], exact[:-1]) < 1e-5


@pytest.mark.parametrize("kind", KINDS)
def test_a_discrete_model_runs_in_both_modes(kind, tmp_path):
    model = held(SYSTEMS[kind], 0.1)
    path, inputs = exported(model, tmp_path), np.random.default_rng(3).normal(size=(41, model.inputs))
    exact, times = simulated(model, inputs), 0.1 * np.arange(41)
    assert relative_error(co_simulate(path, times, inputs), exact) < 1e-9
    assert relative_error(exchange(path, times, inputs, 0.1), exact) < 1e-9
    thirds = co_simulate(path, np.arange(123) / 30, np.repeat(inputs, 3, axis=0))
    assert relative_error(thirds, np.repeat(exact, 3, axis=0)) < 1e-9
    coarse = simulated(model, np.repeat(inputs, 4, axis=0))[::4]
    assert relative_error(co_simulate(path, 4 * times, inputs), coarse) < 1e-9


@pytest.mark.parametrize("states_its_step", [True, False])
@pytest.mark.parametrize("start", [1e3, 1e6])
def test_a_master_whose_summed_time_drifts_slips_no_sample(start, states_its_step, tmp_path):
    model, times = held(modes(-1e3), 1e-4), np.cumsum([start, *[1e-4] * 5999])
    assert abs(times[-1] - start - 0.5999) > 1e-10
    inputs = np.random.default_rng(3).normal(size=(6000, 1))
    found = co_simulate(exported(model, tmp_path), times, inputs, 1e-4 if states_its_step else None)
    assert relative_error(found, simulated(model, inputs)) < 1e-9


@pytest.mark.long
def test_a_master_whose_summed_time_drifts_slips_no_delayed_jump(tmp_path):
    model, times = replace(modes(-1), delays=Delays((5.0,))), np.cumsum([1024.0, *[1e-4] * 50_009])
    assert 1029 - times[50_000] > 1e-9
    found = co_simulate(exported(model, tmp_path), times, np.ones((len(times), 1)), 1e-4)
    assert found[49_999:50_001, 0] == pytest.approx([0, 0.1])


@pytest.mark.long
def test_co_simulation_minds_neither_stiffness_nor_a_long_history(tmp_path):
    model = replace(modes(-1e-3, -1e9, -1 + 300j), delays=Delays((2.0,)))
    inputs = np.random.default_rng(3).normal(size=(3000, 1))
    # A pole at −10⁴ settles within a step just as well, and SciPy's exponential is accurate for it.
    exact = simulated(held(replace(modes(-1e-3, -1e4, -1 + 300j), delays=model.delays), 0.01), inputs)
    found = co_simulate(exported(model, tmp_path), 0.01 * np.arange(3000), inputs)
    assert relative_error(found, exact) < 1e-9


@pytest.mark.long
def test_a_smooth_input_is_interpolated_through_a_delay(tmp_path):
    model, times = replace(modes(-1), delays=Delays((0.255,))), np.linspace(0, 5, 501)
    late = np.maximum(times - 0.255, 0)
    found = exchange(exported(model, tmp_path), times, times[:, None], 0.01)
    assert found[:, 0] == pytest.approx(1.1 * late + np.expm1(-late), abs=1e-6)


def test_names_and_units_are_kept_and_stay_inert(tmp_path):
    hostile = '"/><!DOCTYPE x>&amp; */\n#error ran\n\x00\ufffe'
    labels = Labels(("force", hostile, "time"), ("force", "", "x1"), ("N", hostile, ""), ("m/s²", "", "N"))
    path = exported(small_system(3, 3, 2, name=AWKWARD_NAME + hostile, labels=labels), tmp_path)
    inert = '"/><!DOCTYPE x>&amp; */ #error ran'
    assert [(x.name, x.unit) for x in fmpy.read_model_description(path).modelVariables[:7]] == [
        *[("force", "N"), (inert, inert), ("time_", None)],
        *[("force_", "m/s²"), ("y2", None), ("x1", "N"), ("x1_", None)],
    ]


@pytest.mark.parametrize("sample_time", [0, 0.1])
@pytest.mark.parametrize("compiler, reason", [("no-such-compiler", "No C compiler"), ("false", "failed")])
def test_without_a_compiler_the_sources_build_as_the_warning_says(
    compiler, reason, sample_time, tmp_path, monkeypatch
):
    compile_c(tmp_path, "--version")
    monkeypatch.setenv("CC", compiler)
    model, heard = small_system(network=Network("Y"), sample_time=sample_time), []
    export_model(result_for(model), path := tmp_path / "model.fmu", warn=heard.append)
    assert reason in heard[0] and "building.txt" in heard[0] and validate_fmu(str(path)) == []
    description = fmpy.read_model_description(path)
    assert description.coSimulation.canNotUseMemoryManagementFunctions
    assert description.modelExchange.canNotUseMemoryManagementFunctions
    assert [(x.name, x.unit) for x in fmpy.read_model_description(path).modelVariables[:2]] == [
        ("v1", "V"),
        ("i1", "A"),
    ]
    with zipfile.ZipFile(path) as archive:
        assert not [name for name in archive.namelist() if name.startswith("binaries")]
        archive.extractall(tmp_path)
    language = ["-std=c99"] if compiler == "false" else ["-xc++"]
    compile_c(tmp_path, *language, *STRICT, "-fsyntax-only", "sources/model.c")
    standard = ["-I", Path(fmpy.__file__).with_name("c-code"), "-include", "fmi2Functions.h"]
    compile_c(tmp_path, *language, *STRICT, *standard, "-fsyntax-only", "sources/model.c")
    command = next(
        x for x in (tmp_path / "documentation/building.txt").read_text().splitlines() if "cc -" in x
    )
    compile_c(tmp_path, *command.split()[1:], "-o", "model.so")
    assert ctypes.CDLL(str(tmp_path / "model.so")).fmi2DoStep


@pytest.mark.long
def test_fmpy_can_build_the_binary(tmp_path, monkeypatch):
    from fmpy.build import build_platform_binary

    compile_c(tmp_path, "--version", compiler="cmake")
    with monkeypatch.context() as patch:
        patch.setenv("CC", "no-such-compiler")
        export_model(result_for(modes(-1)), tmp_path / "rom.fmu", warn=lambda _: None)
    build_platform_binary(folder := fmpy.extract(tmp_path / "rom.fmu", tmp_path / "unzipped"))
    found = fmpy.simulate_fmu(str(folder), stop_time=1, start_values={"u1": 1})
    assert found["y1"][-1] == pytest.approx(1.1 - np.exp(-1))
