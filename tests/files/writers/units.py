"""Exporting FMUs, and running them in FMPy."""

import warnings
import zipfile
from importlib.util import find_spec

import numpy as np
import pytest

from lsmm_gui.files.export import export_model
from tests.files.writers.targets import compile_c, result_for

fmpy = pytest.importorskip("fmpy")
validate_fmu = pytest.importorskip("fmpy.validation").validate_fmu

SIDES = "input", "output"


def exported(model, folder):
    if not find_spec("ziglang"):
        compile_c(folder, "--version")
    export_model(result_for(model), path := folder / "rom.fmu", warn=pytest.fail)
    assert validate_fmu(str(path)) == []
    if fmpy.architecture == "aarch64":  # FMPy looks in the folder for x86 on any processor.
        member = f"binaries/{{}}/rom{fmpy.sharedLibraryExtension}".format
        with zipfile.ZipFile(path, "a") as archive, warnings.catch_warnings(action="ignore"):
            archive.writestr(member(fmpy.platform), archive.read(member(fmpy.platform_tuple)))
    return str(path)


def co_simulate(path, times, inputs, step=None):
    """Return the outputs at each time, after the inputs that are held from then on have been set.

    The master states this `step`, or else the differences of its times.
    """
    description = fmpy.read_model_description(path)
    unit = fmpy.instantiate_fmu(fmpy.extract(path, f"{path}.d"), description, "CoSimulation")
    u, y = ([x.valueReference for x in description.modelVariables if x.causality == side] for side in SIDES)
    unit.setupExperiment(startTime=times[0])
    unit.enterInitializationMode()
    unit.exitInitializationMode()
    outputs = []
    for time, difference, values in zip(times, np.diff(times, append=times[-1]), inputs, strict=True):
        unit.setReal(u, values)
        outputs.append(unit.getReal(y))
        unit.doStep(time, step or difference)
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
