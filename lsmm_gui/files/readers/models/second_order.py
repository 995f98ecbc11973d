"""Building the structure M q″ + D q′ + K q = B u from stored matrices, whose letters differ between tools."""

from typing import Any

import numpy as np

from lsmm_gui.files.readers.matrices.triangles import is_triangle, mirrored
from lsmm_gui.files.readers.models.recipe import Parts
from lsmm_gui.files.readers.variables.workspace import is_empty, is_numeric, shape_of
from lsmm_gui.systems.arrays import Array, Matrix
from lsmm_gui.systems.model import dense, is_sparse, nonzeros, real_matrix
from lsmm_gui.systems.structures.fixed_rows import without_fixed_rows
from lsmm_gui.systems.structures.structure import Structure
from lsmm_gui.systems.structures.thermal import Thermal

_PRINTED = 1e-8
"""A relative difference below this is ignored. It allows for numbers that were printed with nine digits."""
_WRITTEN_BY_HAND = 4
"""Up to this size a triangular matrix may be meant as it stands, as in a wing section's flutter model."""
_LAST_DIRECTION = 30
"""Abaqus numbers the degrees of freedom of a node up to here."""
_MAPS = ("dofs", "dof", "dof_ref")


def identity(n: int) -> Matrix:
    """Return a sparse identity matrix, which is what an empty M means in MATLAB's `mechss`."""
    from scipy.sparse import eye_array

    return eye_array(n)


def structure(parts: Parts) -> Structure:
    """Build a structure from a recipe, deciding which letters are the damping, the forces and the outputs.

    If the mass matrix is zero, the result may be a thermal model.
    """
    K = parts.matrix("K")
    n, names = K.shape[0], parts.names
    M = lumped(parts, "M", n)
    for other in sorted(names.keys() & set("BCDEF") - parts.recipe.assigned):
        if _has_another_use(parts, other, M, K):
            _leave_out(parts, other)
    role = _damping_role(parts, n)
    damping, damping_name = (parts.matrix(role), names.pop(role)) if role else (None, "")
    damping = None if is_empty(damping) else damping
    if damping is not None:
        note = parts.doubt if role in ("B", "C") and {"B", "F"} & names.keys() else parts.notes.append
        note(f"Read as M q″ + {damping_name} q′ + K q = B u, with {damping_name} as the damping.")
    forces, positions, velocities = _ports(parts, n)
    for unused in sorted(names.keys() & {"E", "F", "G"} - ({"F", "G"} if _is_mechss(parts, n) else set())):
        _leave_out(parts, unused)
    if "D" in names and (forces is None or (positions is None and velocities is None)):
        _leave_out(parts, "D")
    stored = {names["M"]: M, names["K"]: K, damping_name: damping}
    whole = whole_matrices(parts, {name: matrix for name, matrix in stored.items() if matrix is not None})
    matrices = whole[names["M"]], whole[names["K"]], whole.get(damping_name)
    model = Structure(*matrices, forces, positions, velocities, parts.matrix("D"), dofs=node_map(parts, n))
    if role:
        names["E" if "D" in names else "D"] = damping_name
    if not nonzeros(model.M) and damping is not None and velocities is None and "D" not in parts.recipe.names:
        parts.doubt(
            f"{names['M']} is zero, so this was read as a thermal model, with {damping_name} as its C."
        )
        model = Thermal.from_matrices(model.damping, model.K, forces, positions, dofs=model.dofs)
    return without_fixed_rows(model)


def _has_another_use(parts: Parts, role: str, M: Matrix, K: Matrix) -> bool:
    """Tell whether the variable found for `role`, such as D or F, has that letter by chance and is no part of
    the structure.

    Examples are a scalar parameter, a vector of frequencies called f, and the D of [V, D] = eig(K, M).
    """
    value, n = parts.value(role), K.shape[0]
    size = shape_of(value)
    if role == "F" and "B" not in parts.names and is_numeric(value) and not nonzeros(value):
        return True  # No load has been applied yet.
    if role in "BCF":
        return n > 1 and (
            size == (1, 1) or isinstance(value, str) or (role == "F" and not {0, n} & set(size))
        )
    V: Any = parts.values.get(parts.index.find(parts.pattern.bare, "V", "Phi", "U", "X", "modes") or "")
    if not (is_numeric(value) and is_numeric(V) and size == V.shape == M.shape == (n, n)):
        return False
    last = dense(V[:, [-1]]) * 1.0
    force = K @ last
    return bool(abs(force - value.diagonal()[-1] * (M @ last)).max() < _PRINTED * abs(force).max())


def _leave_out(parts: Parts, role: str) -> None:
    """Drop a role from the model, with a note if its variable is a vector or a matrix."""
    name = parts.names.pop(role)
    if len(shape := shape_of(parts.values.get(name))) > 1 and max(shape) > 1:
        parts.notes.append(f"{name} has no place in M q″ + D q′ + K q = B u, and was not used.")


def lumped(parts: Parts, role: str, n: int) -> Matrix:
    """Return the mass or heat capacity matrix. A vector is taken as its diagonal, and none as the
    identity."""
    from scipy.sparse import diags_array

    M = parts.matrix(role)
    if M is None:
        return identity(n)
    if n > 1 and M.shape in ((n, 1), (1, n)):
        noun = "mass" if role == "M" else role
        parts.notes.append(
            f"{parts.names[role]} is a vector, and was taken as the diagonal of the {noun} matrix."
        )
        return diags_array(dense(M).ravel() * 1.0)
    return M


def _is_mechss(parts: Parts, n: int) -> bool:
    """Tell whether the matrices come from `mechssdata`, where F and G are the position and velocity
    outputs."""
    sizes = [shape_of(parts.value(role)) for role in "FG" if role in parts.names]
    rows = [size for size in sizes if size[1:] == (n,)]
    outputs = {"B", "F"} <= parts.names.keys() and not parts.names.keys() & {"Cp", "Cv"}
    return outputs and bool(rows) and all(size in rows or 0 in size for size in sizes)


def _damping_role(parts: Parts, n: int) -> str | None:
    """Decide which of a structure's matrices is the damping, and return its key in `parts.names`, or None.

    It is the first of "damping", E, D, C and B that has the size of K and is not more likely an input or
    output matrix.
    """
    names, assigned = parts.names, parts.recipe.assigned
    for role in "ED":
        if role in assigned:
            return role
    if _is_mechss(parts, n) and "C" in names and shape_of(parts.value("C")) in ((n, n), (0, 0)):
        return "C"
    square = [x for x in ("damping", *"EDCB") if x in names and shape_of(parts.value(x)) == (n, n)]
    driven = bool(names.keys() & {"B", "F"})
    for role in (role for role in square if role not in assigned):
        if role == "C" and driven and not _is_symmetric(parts.matrix("C")):
            continue
        # Nastran calls the damping B. As an input matrix, a square B would hold only ones.
        if role == "B" and (names.keys() & {"C", "Cp", "Cv"} or not _is_damping(parts.matrix("B"))):
            continue
        return role
    for role in ("damping", "D", "C") if not driven else ("damping",):
        size = shape_of(parts.value(role)) if role in names else ()
        if len(size) == 2 and size[0] == size[1] > 1 and role not in assigned:
            return role  # Of the wrong size, which is then reported.
    return None


def _is_symmetric(matrix: Matrix) -> bool:
    """Tell whether a matrix is symmetric, or is one triangle of a symmetric matrix."""
    return is_triangle(matrix) or bool(abs(matrix * 1.0 - matrix.T).max() <= _PRINTED * abs(matrix).max())


def _is_damping(matrix: Matrix) -> bool:
    entries = matrix.data if is_sparse(matrix) else matrix
    return matrix.shape[0] > 1 and _is_symmetric(matrix) and not np.isin(entries, (0, 1)).all()


def _ports(parts: Parts, n: int) -> tuple[Matrix, Matrix, Matrix]:
    """Return the matrices of the forces, the position outputs and the velocity outputs. Each may be None."""
    names = parts.names
    if _is_mechss(parts, n) and "C" not in parts.recipe.assigned:
        parts.notes.append(f"{names['F']} and G are the outputs of position and velocity, as in mechssdata.")
        return parts.matrix("B"), parts.matrix("F"), parts.matrix("G")
    if "B" not in names and "F" in names:
        names["B"] = names.pop("F")
        parts.notes.append(f"{names['B']} was taken as the forces B.")
    forces = parts.port("B", n)
    if forces is None or names.keys() & {"Cp", "Cv"}:
        return forces, parts.port("Cp" if "Cp" in names else "C", n), parts.port("Cv", n)
    return forces, parts.output(forces, n), None


def whole_matrices(parts: Parts, stored: dict[str, Matrix]) -> dict[str, Matrix]:
    """Mirror each matrix that is stored as one triangle, and note that this was done.

    The option `triangle` overrides this. Tiny triangular matrices are kept if they seem meant that way.
    """
    halves = [name for name, matrix in stored.items() if is_triangle(matrix)]
    if not halves or parts.options.triangle == "keep":
        return stored
    whole = {name: mirrored(real_matrix(x, name)) if name in halves else x for name, x in stored.items()}
    listed = " and ".join(halves)
    if parts.options.triangle is None and all(max(x.shape) <= _WRITTEN_BY_HAND for x in stored.values()):
        both_halves = any(np.tril(dense(x), -1).any() and name not in halves for name, x in stored.items())
        spectra = [np.linalg.eigvalsh(dense(whole[name])) for name in halves]
        if both_halves or any(values[0] < -_PRINTED * values[-1] for values in spectra):
            parts.doubt(
                f"The triangular form of {listed} was kept. If it is half of a symmetric matrix, give "
                "--triangle mirror."
            )
            return stored
    parts.notes.append(
        f"Only one triangle of {listed} is stored, so it was mirrored. Undo that with --triangle keep."
    )
    return whole


def node_map(parts: Parts, n: int) -> Array | None:
    """Return the stored table with the node and the direction of each of the `n` rows, or None."""
    name = parts.index.find(parts.pattern, *_MAPS) or parts.index.find(parts.pattern.bare, *_MAPS) or ""
    table: Any = parts.values.get(name)
    if not (is_numeric(table) and table.shape == (n, 2)) or is_sparse(table) or table.dtype.kind == "c":
        return None
    dofs: Array = table.astype(np.int64)
    if (dofs != table).any() or not 0 <= dofs[:, 1].min() <= dofs[:, 1].max() <= _LAST_DIRECTION:
        return None
    dofs[:, 1] += "dof_ref" in name.lower() and not dofs[:, 1].all()  # PyMAPDL counts directions from 0.
    repeats = np.unique(dofs @ [_LAST_DIRECTION + 1, 1], return_counts=True)[1].max()
    if repeats > 1:
        if dofs[:, 1].max() > 3:
            return None
        parts.notes.append(
            "Nodes repeat in the map, since CalculiX expands beams and shells into solids. NODE:DIRECTION "
            "stands for the middle of the section there, and has no meaning where that node is fixed."
        )
    parts.others.add(name)
    return dofs
