import zipfile
from dataclasses import replace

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

fmpy = pytest.importorskip("fmpy")
validate_fmu = pytest.importorskip("fmpy.validation").validate_fmu

SIDES = "input", "output"
QUICK = ("channel delays",)
KINDS = [pytest.param(kind, marks=[pytest.mark.long] * (kind not in QUICK)) for kind in SYSTEMS]


def exported(model, folder):
    compile_c(folder, "--version")
    export_model(result_for(model), path := folder / "rom.fmu", warn=pytest.fail)
    assert validate_fmu(str(path)) == []
    return str(path)


def co_simulate(path, times, inputs):
    """The outputs at each time, after the inputs that are held from then on have been set."""
    description = fmpy.read_model_description(path)
    unit = fmpy.instantiate_fmu(fmpy.extract(path, f"{path}.d"), description, "CoSimulation")
    u, y = ([x.valueReference for x in description.modelVariables if x.causality == side] for side in SIDES)
    unit.setupExperiment(startTime=times[0])
    unit.enterInitializationMode()
    unit.exitInitializationMode()
    outputs = []
    for time, step, values in zip(times, np.diff(times, append=times[-1]), inputs, strict=True):
        unit.setReal(u, values)
        outputs.append(unit.getReal(y))
        unit.doStep(time, step)
    unit.terminate()
    unit.freeInstance()
    return np.array(outputs)


def exchange(path, times, inputs, step, **options):
    """Integrated by FMPy, with inputs that are interpolated between `times`."""
    names = [f"u{k + 1}" for k in range(inputs.shape[1])]
    table = np.rec.fromarrays([times, *inputs.T], names=["time", *names])
    found = fmpy.simulate_fmu(
        path,
        fmi_type="ModelExchange",
        input=table,
        stop_time=times[-1],
        output_interval=step,
        record_events=False,
        relative_tolerance=1e-9,
        **options,
    )
    return np.column_stack([found[name] for name in found.dtype.names[1:]])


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
    monkeypatch.setenv("CC", compiler)
    model, heard = small_system(network=Network("Y"), sample_time=sample_time), []
    export_model(result_for(model), path := tmp_path / "model.fmu", warn=heard.append)
    assert reason in heard[0] and "sources/model.c" in heard[0] and validate_fmu(str(path)) == []
    assert [(x.name, x.unit) for x in fmpy.read_model_description(path).modelVariables[:2]] == [
        ("v1", "V"),
        ("i1", "A"),
    ]
    with zipfile.ZipFile(path) as archive:
        assert not [name for name in archive.namelist() if name.startswith("binaries")]
        archive.extractall(tmp_path)
    language = ["-std=c99"] if compiler == "false" else ["-xc++"]
    compile_c(tmp_path, *language, *STRICT, "-fsyntax-only", "sources/model.c")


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
