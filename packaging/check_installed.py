"""Try an installed LSMM from outside the checkout: `python packaging/check_installed.py FOLDER`.

FOLDER holds the programs `lsmm` and `lsmm-gui`. The models that they export are checked with SciPy alone.
"""

import json
import os
import runpy
import subprocess
import sys
import tempfile
import zipfile
from importlib import import_module
from pathlib import Path

import numpy as np
from scipy.io import loadmat, savemat
from scipy.sparse import csc_array

ROOT = Path(__file__).resolve().parents[1]
PUBLIC_MODELS = Path(os.environ.get("LSMM_MODELS", ROOT.parent / "shared" / "models"))


def run(program, *arguments):
    print(" ", program.name, *arguments, flush=True)
    return subprocess.run([program, *arguments], check=True, stdout=subprocess.PIPE, timeout=300).stdout


def response(file):
    model = loadmat(file, variable_names=[*"ABCD"])
    A, B, C = (csc_array(model[name], dtype=float).toarray() for name in "ABC")
    values = [C @ np.linalg.solve(1j * w * np.eye(len(A)) - A, B) for w in np.geomspace(0.01, 100, 60)]
    return np.array(values) + model.get("D", 0)


def check_reduction(lsmm, window, file):
    run(lsmm, "reduce", file, "--tolerance", "0.01", "-o", "command.mat", "-o", "study.lsmm")
    run(window, "study.lsmm", "--self-test", "study.mat")
    run(window, file, "--self-test", "window.mat")
    full = response(file)
    for export in ("command.mat", "study.mat", "window.mat"):
        peak = loadmat(export, simplify_cells=True)["lsmm"]["errors"]["system_peak"]
        error = np.abs(response(export) - full).max() / peak
        assert error < 0.05, f"{export} is {error:.0%} off {file}"
        os.remove(export)


def check_readers(lsmm):
    """Check the formats whose libraries are imported late, which a bundle is most likely to lack."""
    Path("network.s1p").write_text("# Hz S RI R 50\n1 0.5 0\n2 0.4 -0.1\n3 0.3 -0.2\n")
    assert json.loads(run(lsmm, "info", "network.s1p", "--json"))["samples"] == 3
    check_workbook(lsmm)
    for name in ("matrices-7.3.mat", "both-7.mat"):
        assert (
            json.loads(run(lsmm, "info", ROOT / "tests" / "samples" / "matlab" / name, "--json"))["states"]
            == 3
        )
    run(lsmm, "reduce", "example:fss", "--order", "4", "-o", "rom.mtx", "-o", "rom.npz")
    for export in ("rom.A.mtx", "rom.npz"):
        assert json.loads(run(lsmm, "info", export, "--json"))["states"] == 4


def check_workbook(lsmm):
    try:
        import_module("python_calamine")
    except ImportError as error:
        print(f"  Workbooks are not checked, since their optional reader does not load here: {error}")
        return
    write_workbook = runpy.run_path(str(ROOT / "tests" / "files" / "exports.py"))["workbook_file"]
    rows = [["f (Hz)", "real", "imag"], [1, 1, 0], [2, 0.5, -0.5], [3, 0, -0.1]]
    write_workbook(Path("sweep.xlsx"), Bode=rows)
    assert json.loads(run(lsmm, "info", "sweep.xlsx", "--json"))["samples"] == 3


def check_large_work(lsmm):
    """Reduce a solid mesh, which needs a separate solver library, and a family, which starts workers."""
    solid = json.loads(run(lsmm, "reduce", "example:bracket:36", "--order", "12", "--json", "-o", "rom.cir"))
    assert solid["confirmed"] and solid["stable"]
    flags = ["--order", "10", "--objective", "peak", "--family", "-o", "family.mat", "--json"]
    assert len(json.loads(run(lsmm, "reduce", "example:fss", *flags))["family"]) == 20


def check_jobs(lsmm):
    """Check a loop, a record, and the exports that need data files which a bundle may lack."""
    assert json.loads(
        run(lsmm, "reduce", "example:lqg", "--plant", "example:shaft", "--order", "5", "--json")
    )["loop"]["stable"]
    run(lsmm, "reduce", "example:zth", "--order", "3", "--rc", "cauer", "-o", "ladder.cir")
    run(
        lsmm, "reduce", "example:chain", "--order", "4", "--discretise", "0.1", "-o", "rom.c", "-o", "rom.fmu"
    )
    with zipfile.ZipFile("rom.fmu") as unit:
        assert any(name.startswith("sources/") and name.endswith(".c") for name in unit.namelist())


def check(folder):
    lsmm, window = folder / "lsmm", folder / "lsmm-gui"
    # Large enough for the window to read it, and to decompose it, in a process of its own.
    random, n = np.random.default_rng(0), 450
    A = random.normal(size=(n, n)) / n - np.diag(np.geomspace(0.1, 100, n))
    savemat("dense.mat", {"A": A, "B": random.random((n, 1)), "C": random.random((1, n))})
    check_reduction(lsmm, window, "dense.mat")
    if (beam := PUBLIC_MODELS / "benchmarks" / "beam.mat").exists():
        check_reduction(lsmm, window, beam)
    check_readers(lsmm)
    check_large_work(lsmm)
    check_jobs(lsmm)
    run(window, "example:plate:60", "--self-test", "plate.mat")
    assert np.linalg.eigvals(loadmat("plate.mat")["A"]).real.max() < 0


if __name__ == "__main__":
    programs = Path(sys.argv[1]).resolve()
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        os.chdir(scratch)
        os.environ.update({f"XDG_{kind}_HOME": scratch for kind in ("CACHE", "CONFIG", "DATA", "STATE")})
        check(programs)
