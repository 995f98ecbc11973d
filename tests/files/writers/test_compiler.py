"""Which compiler builds an FMU's binaries, and where they go."""

import os
import shutil
import subprocess
import sys
import zipfile
from importlib.util import find_spec

import numpy as np
import pytest

from lsmm_gui.files.export import export_model
from lsmm_gui.files.writers.code import compiler
from tests.exchange import small_system
from tests.files.writers.targets import compile_c, held, modes, relative_error, result_for, simulated
from tests.files.writers.units import co_simulate, exported

needs_zig = pytest.mark.skipif(not find_spec("ziglang"), reason="The extra `fmu` is not installed.")


def binaries(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist() if name.startswith("binaries/")}


@pytest.fixture(autouse=True)
def no_chosen_compiler(monkeypatch):
    monkeypatch.delenv("CC", raising=False)


@needs_zig
@pytest.mark.long
def test_zig_builds_for_every_platform(tmp_path):
    # So many inputs need more than a page of stack, which Windows probes with a function of its own.
    model = held(small_system(1, 600, 2), 0.1)
    path, inputs = exported(model, tmp_path), np.random.default_rng(0).normal(size=(9, 600))
    assert relative_error(co_simulate(path, 0.1 * np.arange(9), inputs), simulated(model, inputs)) < 1e-9
    found = binaries(path)
    assert found["binaries/win64/rom.dll"][:2] == b"MZ" and found["binaries/linux64/rom.so"][:4] == b"\x7fELF"
    assert found["binaries/aarch64-darwin/rom.dylib"] in found["binaries/darwin64/rom.dylib"]
    assert all(b"DoStep" in library for library in found.values())
    assert not any(b"rom_fmi2" in library for library in found.values())


@needs_zig
@pytest.mark.long
def test_a_binary_for_arm_has_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.setenv("CC", f'"{sys.executable}" -m ziglang cc -target aarch64-linux-gnu')
    export_model(result_for(modes(-1)), tmp_path / "rom.fmu", warn=pytest.fail)
    assert list(binaries(tmp_path / "rom.fmu")) == ["binaries/aarch64-linux/rom.so"]


@pytest.mark.parametrize("form", ["{}", '"{}"', "{} -Wall", '"{}" -Wall'])
def test_the_path_in_cc_may_hold_spaces(form, tmp_path):
    (folder := tmp_path / "Program Files").mkdir()
    program = folder / ("cc.exe" if os.name == "nt" else "cc")
    program.touch(0o755)
    assert compiler._command(form.format(program)) == [str(program), *form.split()[1:]]


@pytest.mark.skipif(sys.platform != "linux", reason="The broken compiler is a shell script.")
def test_a_compiler_that_fails_gives_way_to_the_next(tmp_path, monkeypatch):
    compile_c(tmp_path, "--version")
    (broken := tmp_path / "cc").write_text("#!/bin/sh\necho error: no linker; exit 1")
    broken.chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setattr(compiler, "_zig", lambda: str(broken))
    export_model(result_for(modes(-1)), tmp_path / "rom.fmu", warn=(heard := []).append)
    assert len(binaries(tmp_path / "rom.fmu")) == 1 and "only" in heard[0] and "no linker" in heard[0]


def test_without_any_compiler_the_warning_gives_a_command_that_needs_none(tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "which", lambda *_, **__: None)
    export_model(result_for(modes(-1)), tmp_path / "rom.fmu", warn=(heard := []).append)
    assert "-m pip install ziglang" in heard[0] and not binaries(tmp_path / "rom.fmu")


@pytest.mark.skipif(sys.platform != "linux", reason="The names are listed with GNU nm.")
@pytest.mark.parametrize("sample_time", [0, 0.1])
def test_two_units_link_into_one_library(sample_time, tmp_path, monkeypatch):
    monkeypatch.setenv("CC", "no-such-compiler")
    for name in "left", "right":
        model = small_system(sample_time=sample_time)
        export_model(result_for(model), tmp_path / f"{name}.fmu", warn=lambda _: None)
        shutil.unpack_archive(tmp_path / f"{name}.fmu", tmp_path / name, "zip")
    compile_c(tmp_path, "-shared", "-fPIC", "left/sources/left.c", "right/sources/right.c", "-o", "both.so")
    listed = subprocess.check_output(["nm", "-D", "--defined-only", tmp_path / "both.so"], text=True)
    names = [line.split()[-1] for line in listed.splitlines()]
    assert len(names) == 2 * 44 and all(name.startswith(("left_fmi2", "right_fmi2")) for name in names)
