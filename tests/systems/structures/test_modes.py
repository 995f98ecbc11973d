"""Natural frequencies: against formulas, dense solvers, public exports and CalculiX."""

import json
import re
import shutil
import subprocess
from itertools import product

import numpy as np
import pytest
import scipy.linalg
from scipy import sparse

import lsmm_gui
from lsmm_gui.errors import LsmmError
from lsmm_gui.systems import limits
from lsmm_gui.systems.structures import bracket, eigenmodes, lanczos
from lsmm_gui.systems.structures.structure import Structure
from tests.systems.structures.models import CANTILEVER, FREE_BEAM, beam, chain, dashpots, modes, unit


def rounded(matrix, digits):
    matrix = matrix.copy()
    matrix.data = np.array([float(f"{x:.{digits - 1}e}") for x in matrix.data])
    return matrix


@pytest.mark.parametrize("elements", [200, 300, 4096])
def test_a_slender_beam_keeps_its_digits(elements):
    """At 4,096 elements K's condition number is 10¹⁶."""
    assert modes(*beam(elements), 3).frequencies == pytest.approx(CANTILEVER, rel=1e-7)
    free = modes(*beam(elements, clamped=False), 5).frequencies
    assert list(free[:2]) == [0, 0]
    assert free[2:] == pytest.approx(FREE_BEAM, rel=1e-7)


@pytest.mark.parametrize("elements", [100, 1000])
def test_soft_mounts_are_not_taken_for_rigid_motion(elements):
    M, K = beam(elements, clamped=False)
    mounted = K + dashpots(2 * elements + 2, [0, 2 * elements], 2.0**-6)
    assert modes(M, mounted, 2).frequencies ** 2 == pytest.approx(np.array([2, 6]) * 2.0**-6, rel=1e-3)


@pytest.mark.parametrize("digits", [8, 17])
def test_a_free_solid_has_six_rigid_modes_however_it_was_rounded(digits):
    axes = [np.linspace(0, 1, count) ** 1.3 * side for count, side in ((13, 0.5), (5, 0.1), (4, 0.05))]
    M, K = bracket.solid(axes, [np.s_[:, :, :]])
    found = modes(rounded(M, digits), rounded(K, digits), 9).frequencies
    assert list(found[:6]) == [0] * 6
    assert found[6:] ** 2 == pytest.approx(scipy.linalg.eigvalsh(K.toarray(), M.toarray())[6:9], rel=1e-4)


@pytest.mark.parametrize("elements", [100, 600])
def test_rotations_without_mass(elements):
    assert modes(*beam(elements, lumped=True), 2).frequencies == pytest.approx(CANTILEVER[:2], rel=3e-4)


def test_a_large_model_with_few_masses_has_few_modes():
    _, K = chain(4000)
    table = modes(dashpots(4000, [1999, 3999], 1.0), K, 5)
    assert 2000 * table.frequencies**2 == pytest.approx((3 + np.array([-1, 1]) * np.sqrt(5)) / 2)
    assert "all that the structure has" in table.warnings[0]


@pytest.mark.parametrize("size", [100, 4000])
def test_penalty_springs(size):
    M, K = chain(size + 1, clamped=False)
    expected = 2 * np.sin(np.array([1, 3, 5]) * np.pi / (4 * size + 2))
    assert modes(M, K + dashpots(size + 1, [0], 1e36), 3).frequencies == pytest.approx(expected)


def test_parasitic_stiffness_in_most_rows_does_not_swamp_the_slow_modes():
    squares = np.r_[1.0, 1.5, np.full(8, 1e28)]
    assert modes(np.eye(10), np.diag(squares), 2).frequencies ** 2 == pytest.approx(squares[:2], rel=1e-9)


def test_no_copy_of_a_repeated_mode_is_missed():
    """There are more copies than a Lanczos block has vectors, so only the Sturm count can tell."""
    copies = lanczos.BLOCK + 12
    M, K = (sparse.kron(sparse.eye_array(copies), x) for x in beam(80))
    assert modes(M, K, 60).frequencies == pytest.approx(np.repeat(CANTILEVER, copies), rel=1e-6)


def test_a_buckled_mode_grows():
    M, K = chain(700)
    lowest = scipy.linalg.eigvalsh(K.toarray(), subset_by_index=[0, 1])
    table = modes(M, K - 2 * lowest[0] * M, 2)
    assert table.poles == pytest.approx([np.sqrt(lowest[0]), 1j * np.sqrt(lowest[1] - 2 * lowest[0])])
    assert list(table.damping) == [-1, 0]


def test_the_damping_and_the_share_of_each_mode():
    M, K = chain(600)
    table = modes(M, K, None, forces=unit(600, 599).T, positions=unit(600, 599), rayleigh=(1e-4, 0.1))
    omega = table.frequencies
    assert table.damping == pytest.approx(1e-4 / (2 * omega) + 0.1 * omega / 2)
    assert np.abs(table.poles) == pytest.approx(omega)
    heights = np.sin(600 * 2 * np.arcsin(omega / 2)) ** 2 / (table.damping * omega * table.poles.imag)
    assert table.shares == pytest.approx(heights / heights.sum())


@pytest.mark.parametrize("size", [40, 520])
def test_dashpots_give_the_poles_of_the_quadratic_eigenproblem(size):
    (M, K), D = chain(size), dashpots(size, [size // 3, size - 1], 0.1)
    A = sparse.block_array([[None, M], [-K, -D]], format="csc")
    poles = sparse.linalg.eigs(A, 12, sigma=0, v0=np.ones(2 * size), return_eigenvectors=False)
    upper = poles[poles.imag > 0]
    assert modes(M, K, 5, damping=D).poles == pytest.approx(upper[np.argsort(upper.imag)][:5], rel=1e-7)


def test_a_model_that_is_not_symmetric_has_modes_without_ports():
    K = np.array([[4.0, 1, 0], [0, 9, 2], [0, 0, 16]])
    table = modes(np.eye(3), K, None, damping_ratio=0.1)
    assert (table.frequencies, table.damping) == (pytest.approx([2, 3, 4]), pytest.approx([0.1] * 3))
    assert table.shares is None


@pytest.mark.parametrize("size", [6, 900])
def test_matrices_that_no_structure_has(size):
    M, K = chain(size)
    swap = sparse.coo_array(([2.0, 2.0], ([1, 2], [2, 1])), M.shape)
    loose = np.array([[1.0, -1], [-1, 1]])
    cases = [
        (M - dashpots(size, [3], 2.0), K, "indefinite.*row 4"),
        (M + swap, K, "indefinite"),
        (0 * M, K, "M is zero"),
        (sparse.block_diag([M, [[0]]]), sparse.block_diag([K, [[0]]]), f"mechanism: row {size + 1}"),
        (sparse.block_diag([0 * loose, M]), sparse.block_diag([loose, K]), "mechanism: row [12] "),
        (sparse.block_diag([np.zeros((8, 8)), M]), sparse.block_diag([beam(3, False)[1], K]), "mechanism"),
    ]
    for mass, stiffness, cause in cases:
        with pytest.raises(LsmmError, match=cause):
            modes(mass, stiffness, 3)


def test_what_will_not_fit_in_memory_is_refused_beforehand(monkeypatch):
    solid = bracket.bracket(40)
    monkeypatch.setattr(limits, "free_memory", lambda: 2**20)
    with pytest.raises(LsmmError, match="Factorising this structure needs about"):
        modes(solid.M, solid.K, 3)


def test_public_exports(models):
    for entry in json.loads((models / "structures" / "expected.json").read_text()):
        structure = lsmm_gui.load(models / entry["file"])
        found = lsmm_gui.modes(structure, entry["rigid"] + 3).frequencies
        assert (structure.size, np.count_nonzero(found == 0)) == (entry["dofs"], entry["rigid"])
        assert found[-3:] == pytest.approx(entry["frequencies"], rel=2e-5), entry["file"]


def calculix(folder, axes, step, clamped):
    """Runs a steel block of bricks on the grid `axes`."""
    numbers = 1 + np.arange(np.prod([len(x) for x in axes])).reshape([len(x) for x in axes])
    lines = ["*NODE", *(f"{i}, {x:.9f}, {y:.9f}, {z:.9f}" for i, (x, y, z) in enumerate(product(*axes), 1))]
    lines.append("*ELEMENT, TYPE=C3D8, ELSET=ALL")
    corners = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1)]
    for element, cell in enumerate(np.ndindex(*(len(x) - 1 for x in axes)), 1):
        lines.append(", ".join(map(str, [element, *(numbers[*np.add(cell, x)] for x in corners)])))
    lines += ["*BOUNDARY", *(f"{node}, 1, 3" for node in numbers[0].ravel())] * clamped
    lines += ["*MATERIAL, NAME=STEEL", "*ELASTIC", f"{bracket.YOUNG}, {bracket.POISSON}", "*DENSITY"]
    lines += [str(bracket.DENSITY), "*SOLID SECTION, ELSET=ALL, MATERIAL=STEEL", "*STEP", step, "*END STEP\n"]
    (folder / "block.inp").write_text("\n".join(lines))
    subprocess.run(["ccx", "block"], cwd=folder, check=True, capture_output=True, timeout=120)


@pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX (ccx) is not installed")
@pytest.mark.parametrize("clamped", [True, False])
@pytest.mark.long
def test_calculix_from_mesh_to_frequencies(tmp_path, clamped):
    axes = [np.linspace(0, side, count) for count, side in ((17, 0.4), (6, 0.1), (3, 0.02))]
    calculix(tmp_path, axes, "*FREQUENCY\n16", clamped)
    table = (tmp_path / "block.dat").read_text().split("P A R T I C I P A T I O N")[0]
    theirs = np.array(re.findall(r"^ +\d+ +\S+ +(\S+) +\S+ +\S+ *$", table, re.MULTILINE), float)
    calculix(tmp_path, axes, "*FREQUENCY, SOLVER=MATRIXSTORAGE\n16", clamped)
    free = slice(3 * len(axes[1]) * len(axes[2]) * clamped, None)
    generated = Structure(*(x[free, free] for x in bracket.solid(axes, [np.s_[:, :, :]])))
    rigid = 0 if clamped else 6
    for structure in lsmm_gui.load(tmp_path / "block.sti"), generated:
        ours = lsmm_gui.modes(structure, 16).frequencies
        assert list(ours[:rigid]) == [0] * rigid
        assert ours[rigid:] == pytest.approx(theirs[rigid:], rel=1e-6)


@pytest.mark.parametrize("mounts", [0.0, 1e-10])
def test_a_compact_free_solid_needs_no_dense_solve(mounts, monkeypatch):
    """Its elastic modes lie so far above the first shift that the rigid ones drown them."""
    monkeypatch.setattr(eigenmodes, "_LARGEST_WHOLE", 0)
    axes = [np.linspace(0, side, count) for count, side in ((8, 0.1), (7, 0.08), (6, 0.07))]
    M, K = bracket.solid(axes, [np.s_[:, :, :]])
    K = K + mounts * sparse.diags_array(K.diagonal())
    found = modes(M, K, 80).frequencies
    assert found[6:] ** 2 == pytest.approx(scipy.linalg.eigvalsh(K.toarray(), M.toarray())[6:80], rel=1e-8)
