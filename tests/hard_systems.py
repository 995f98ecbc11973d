"""Seeded families of systems on which rounding bites. Each knows its own poles and its stability.

A family takes a `size`: small, either side of the size at which the sparse path or the Lanczos method
begins, or too large to be decomposed whole. Those that have no large form ignore it.
"""

import numpy as np
import scipy.linalg
import scipy.signal
from scipy import sparse
from scipy.sparse.linalg import eigsh

from lsmm_gui import Structure
from lsmm_gui.systems.model import StateSpace
from tests.numerics import oscillator
from tests.truth import Case, characteristic_polynomial, is_hurwitz, is_schur_stable

SMALL, AT_THE_SWITCH, HUGE = range(3)


def first_order(M, D, K, b, c):
    unit = sparse.eye_array(M.shape[0])
    A = sparse.block_array([[None, unit], [-sparse.csc_array(K), -sparse.csc_array(D)]])
    return StateSpace(A, np.r_[0 * b, b], np.r_[c, 0 * c], E=sparse.block_diag([unit, M]))


def _assembled(blocks, rows):
    width = rows.shape[1]
    places = np.repeat(rows, width, axis=1).ravel(), np.tile(rows, width).ravel()
    return [sparse.csc_array((np.tile(x.ravel(), len(rows)), places)) for x in blocks]


def beam(elements, stiffness=43.75, mass=0.78):
    """M and K of a free Euler–Bernoulli beam of unit length."""
    h = 1 / elements
    k = np.array([[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]])
    m = np.array([[156, 22, 54, -13], [22, 4, 13, -3], [54, 13, 156, -22], [-13, -3, -22, 4]])
    arms = np.outer([1, h, 1, h], [1, h, 1, h])
    blocks = m * mass * h / 420 * arms, k * stiffness / h**3 * arms
    return _assembled(blocks, 2 * np.arange(elements)[:, None] + np.arange(4))


def strip(length, height=1, poisson=0.3):
    """M and K of a free steel strip of square plane-stress elements, 1 cm a side."""
    law = 2.1e9 / (1 - poisson**2) * np.array([[1, poisson, 0], [poisson, 1, 0], [0, 0, (1 - poisson) / 2]])
    corners, k, m = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]), 0, 0
    for x, y in corners / np.sqrt(3):
        along, across = 1 + corners[:, 0] * x, 1 + corners[:, 1] * y
        dx, dy, shape = corners[:, 0] * across / 4, corners[:, 1] * along / 4, along * across / 4
        strain = np.array(
            [np.kron(dx, [1, 0]), np.kron(dy, [0, 1]), np.kron(dy, [1, 0]) + np.kron(dx, [0, 1])]
        )
        k, m = k + strain.T @ law @ strain, m + np.kron(np.outer(shape, shape), np.eye(2)) * 7.8e-3 / 4
    first = np.add.outer((height + 1) * np.arange(length), np.arange(height)).reshape(-1, 1)
    rows = (2 * (first + np.array([0, height + 1, height + 2, 1]))[:, :, None] + [0, 1]).reshape(-1, 8)
    return _assembled((m, k), rows)


def convection(size, speed, output):
    h = 1 / (size + 1)
    A = sparse.diags_array(
        [1 / h**2 + speed / h, -2 / h**2 - speed / h, 1 / h**2], offsets=[-1, 0, 1], shape=(size, size)
    )
    return StateSpace(A, (1 / h**2 + speed / h) * np.eye(1, size)[0], np.eye(1, size, output)[0])


def with_constraints(random, A, B, C, index, grows, condition=1.0):
    """Joined to a nilpotent block that adds −1, or also a term in s, and put in random bases."""
    size, chain = len(A) + index, np.eye(index)
    b, c = (
        chain[:, [min(int(grows), index - 1)]] @ np.ones((1, B.shape[1])),
        np.ones((len(C), 1)) @ chain[[0]],
    )
    left, right = (
        rotation(random, size) * np.geomspace(1, condition, size) @ rotation(random, size) for _ in "lr"
    )
    A, E = scipy.linalg.block_diag(A, chain), scipy.linalg.block_diag(np.eye(len(A)), np.eye(index, k=1))
    return StateSpace(
        left @ A @ right, left @ np.vstack([B, b]), np.hstack([C, c]) @ right, E=left @ E @ right
    )


def rotation(random, size):
    return np.linalg.qr(random.normal(size=(size, size)))[0]


def _modes(random, rates, dampings):
    """Block diagonal, with peaks of like height. A damping ratio from 1 up gives a real pole."""
    blocks = [
        oscillator(w, z) if abs(z) < 1 else [[-w * np.sign(z)]] for w, z in zip(rates, dampings, strict=True)
    ]
    A, shape = scipy.linalg.block_diag(*blocks), (1, 1) if random.random() < 0.8 else random.integers(1, 3, 2)
    scale = np.repeat(np.sqrt(rates * np.clip(np.abs(dampings), 0.003, 1)), [len(x) for x in blocks])
    B, C = random.normal(size=(len(A), shape[1])), random.normal(size=(shape[0], len(A)))
    return A, scale[:, None] * B, C * scale, np.concatenate([np.linalg.eigvals(x) for x in blocks])


def time_scales(random, size):
    """Up to 15 decades apart: uncoupled, in a cascade, behind a diagonal E, or in a random basis."""
    form, count = random.choice(["modal", "cascade", "descriptor", "rotated"]), random.integers(4, 10)
    decades = random.uniform(6, 11 if form == "rotated" else 15)
    rates = 10 ** (np.sort(np.r_[0, 1, random.random(count - 2)]) * decades + random.uniform(-4, 1))
    dampings = 10 ** random.uniform(-3, 1, count)
    dampings[random.integers(count)] *= -1 if random.random() < 0.25 else 1
    A, B, C, poles = _modes(random, rates, dampings)
    sizes, E = np.abs(poles), None
    if form == "rotated":
        basis = rotation(random, len(A))
        A, B, C = basis @ A @ basis.T, basis @ B, C @ basis.T
    elif form != "modal":  # Slow states drive fast ones, which leaves the poles where they are.
        drives = (sizes[:, None] > 1.01 * sizes) * random.normal(size=A.shape)
        A = A + drives * np.sqrt(np.outer(sizes, sizes)) / 10
        order = random.permutation(len(A))
        A, B, C, sizes = A[np.ix_(order, order)], B[order], C[:, order], sizes[order]
    if form == "descriptor":
        A, B, E = A / sizes[:, None], B / sizes[:, None], np.diag(1 / sizes)
    return Case(StateSpace(A, B, C, E=E), poles, bool(dampings.min() > 0))


def second_order(M, K, rayleigh, force, sensor, lowest, as_structure=True):
    """`lowest` is near the first frequency that is not rigid motion."""
    if K.shape[0] <= 150:
        inverses = scipy.linalg.eigvalsh(M.toarray(), (K + lowest**2 * M).toarray())[-30:]
        squares = 1 / inverses - lowest**2
    else:
        squares = eigsh(K, 30, M, sigma=-(lowest**2), v0=np.ones(K.shape[0]), return_eigenvectors=False)
    squares[np.abs(squares) < (lowest / 1e3) ** 2] = 0
    poles = np.concatenate([np.roots([1, rayleigh @ np.array([1, x]), x]) for x in squares]) + 0j
    D = rayleigh[0] * M + rayleigh[1] * K
    case = Case(first_order(M, D, K, force, sensor), poles, bool(poles.real.max() < 0))
    case.structure = Structure(M, K, D, force, sensor) if as_structure else None
    return case


def _slender(random, size, is_solid, support):
    """With Rayleigh damping, as a first-order model or as a structure."""
    as_structure = random.random() < 0.5
    rows = random.integers(*[(10, 60), (230, 280), (1510, 1700)][size]) * (
        1 + (as_structure and size > SMALL)
    )
    if is_solid:
        height = 1 + 3 * (size == HUGE) + (as_structure and size > SMALL)
        step = 2 * height + 2
        length = rows // step + 2
        (M, K), lowest = strip(length, height), 3.4e6 * height / length**2
    else:
        (M, K), step, lowest = beam(rows // 2), 2, 167.5
    if support == "clamped":
        M, K, lowest = M[step:, step:], K[step:, step:], lowest / 6.4
    elif support == "soft":
        springs = np.zeros(K.shape[0])
        springs[[0, 1, -1] if is_solid else [0, -2]] = M.trace() / 2
        K = K + sparse.diags_array(springs * (lowest * 10 ** random.uniform(-2.5, -1)) ** 2)
    ratio = 10 ** random.uniform(-2.5 if size == HUGE else -4, -1.5)
    alpha = random.choice([0, 0.2, -3] if support == "clamped" else [0, 0.02]) * ratio * lowest
    tip = np.eye(1, K.shape[0], K.shape[0] - 2 + is_solid)[0]
    sensor = np.roll(tip, -2 * random.choice([0, len(tip) // 5]))
    case = second_order(M, K, (alpha, 2 * ratio / lowest), tip, sensor, lowest, as_structure)
    if support == "free":  # Rounding K may have moved the rigid motion off 0.
        case.poles, case.stable = np.where(np.abs(case.poles) < lowest / 10, 0, case.poles), False
    return case


def beams(random, size):
    return _slender(random, size, False, random.choice(["clamped", "clamped", "free"]))


def solids(random, size):
    return _slender(random, size, True, random.choice(["clamped", "soft", "free"]))


def soft_mounts(random, size):
    return _slender(random, size, False, "soft")


def convections(random, size):
    states, speed = (
        random.integers(*[(20, 130), (470, 560), (3010, 3500)][size]),
        10 ** random.uniform(1, 3.3),
    )
    system = convection(states, speed, int(states * random.uniform(0.4, 0.98)))
    return Case(system, -speed / 2 + 1j * speed * np.arange(60), True)


def undamped(random, size):
    """A chain of masses, or undamped modes among damped ones in a random basis."""
    if size > SMALL or random.random() < 0.5:
        rows = random.integers(*[(3, 25), (240, 270), (480, 520)][size])
        springs, masses = 10 ** random.uniform(0, 1 if size else 3, rows), random.uniform(1, 3, rows)
        stretch = np.eye(rows) - np.eye(rows, k=-1)
        K, M = stretch.T * springs @ stretch, np.diag(masses)
        ports = np.ones(rows), np.eye(rows)[-1] + 1 / rows
        case = Case(first_order(M, 0 * K, K, *ports), 1j * np.sqrt(scipy.linalg.eigvalsh(K, M)), False)
        case.structure = Structure(M, K, None, *ports) if size == HUGE or random.random() < 0.5 else None
        return case
    count = random.integers(4, 9)
    dampings = 10 ** random.uniform(-3, 1, count) * (np.arange(count) > random.integers(2))
    A, B, C, poles = _modes(random, 10 ** random.uniform(-1, 3, count), dampings)
    basis = rotation(random, len(A))
    return Case(StateSpace(basis @ A @ basis.T, basis @ B, C @ basis.T), poles, False)


def descriptors(random, size):
    count, index = random.integers(3, 9), random.integers(1, 4)
    dampings = 10 ** random.uniform(-2.5, 0.5, count)
    dampings[0] *= -1 if random.random() < 0.2 else 1
    A, B, C, poles = _modes(random, 10 ** random.uniform(-1.5, 1.5, count), dampings)
    grows = bool(index > 1 and random.random() < 0.3)
    system = with_constraints(random, A, B, C, index, grows, random.choice([1, 10]))
    return Case(system, poles, bool(dampings.min() > 0), 10 ** (5 / index), grows)


def by_coefficients(b, a, poles, sample_time=0.0):
    b = np.r_[np.zeros(len(a) - len(b)), b]
    matrices = scipy.linalg.companion(a), np.eye(len(a) - 1)[0], b[1:] - b[0] * a[1:], b[0]
    stable = is_schur_stable(a) if sample_time else is_hurwitz(a)
    return Case(StateSpace(*matrices, sample_time=sample_time), poles, stable, is_companion=True)


def _design(random, order, edges, **kind):
    name = random.choice(["butter", "cheby1", "ellip"] if kind else ["butter", "cheby1"])
    band = "bandpass" if np.size(edges) == 2 else "lowpass"
    roots = scipy.signal.iirfilter(
        order // np.size(edges), edges, 1, 60, band, ftype=name, output="zpk", **kind
    )
    return *scipy.signal.zpk2tf(*roots), roots[1] + 0j


def filters(random, size):
    """Narrow digital ones, by their coefficients. Rounding those makes some unstable."""
    order = random.integers(4, 11)
    edge = 10 ** (-random.uniform(6, 13) / order) / 3
    b, a, poles = _design(random, order, [0.2, 0.2 + edge**2] if random.random() < 0.15 else edge)
    return by_coefficients(b, a, np.log(poles), 1.0)


def polynomials(random, size):
    """Analogue filters of high order, by their coefficients, with edges from millihertz to gigahertz."""
    order, edge = random.integers(6, 17), 10 ** random.uniform(-2, 10)
    width = 10 ** (-random.uniform(2, 10) / (order // 2))
    edges = [edge, edge * (1 + width)] if random.random() < 0.4 else edge
    return by_coefficients(*_design(random, order, edges, analog=True))


def non_normal(random, size):
    """A cascade with large gains between its stages, which may be alike, as it is or in a random basis."""
    count = random.integers(3, 8)
    rates, dampings = 10 ** random.uniform(-0.5, 0.5, count), 10 ** random.uniform(-2, 0.7, count)
    dampings[0] *= -1 if random.random() < 0.15 else 1
    if random.random() < 0.4:
        rates[1:], dampings[1:] = rates[-1], dampings[-1]
    A, B, C, poles = _modes(random, rates, dampings)
    is_link = np.r_[np.diagonal(A, -1) == 0]
    A += np.diag(is_link * 10 ** (random.uniform(2, 9) / count), 1)
    if random.random() < 0.6:
        basis = rotation(random, len(A))
        A, B, C = basis @ A @ basis.T, basis @ B, C @ basis.T
    return Case(StateSpace(A, B, C), poles, is_hurwitz(characteristic_polynomial(A)))


def fast_sampled(random, size):
    """Discrete, with up to 10⁹ samples in a period, so that the poles crowd at z = 1."""
    count, step = random.integers(4, 9), 10 ** random.uniform(-8, -3)
    dampings = 10 ** random.uniform(-2.5, 0.5, count)
    dampings[0] *= -1 if random.random() < 0.2 else 1
    A, B, C, poles = _modes(random, 10 ** random.uniform(0, 3, count), dampings)
    basis = rotation(random, len(A))
    A = basis @ scipy.linalg.expm(A * step) @ basis.T
    return Case(
        StateSpace(A, step * basis @ B, C @ basis.T, sample_time=step), poles, bool(dampings.min() > 0)
    )


def circuits(random, size):
    """A lossy ladder in modified nodal form, in farads and henries. Some nodes have no capacitor (index 1),
    and a capacitor may lie across the voltage source (index 2)."""
    nodes = random.integers(*[(4, 25), (230, 280), (1510, 1600)][size])
    farads = 10 ** random.uniform(-15 + 2 * (size > SMALL), -11, nodes) * (random.random(nodes) < 0.7)
    farads[[0, -1]] = 1e-12 * (random.random() < 0.3), 1e-12
    henries, ohms = (
        10 ** random.uniform(-10, -8, nodes - 1),
        10 ** random.uniform(-2 + 2 * (size > SMALL), 1, nodes - 1),
    )
    leaks = 10 ** random.uniform(-9, -3, nodes)
    links = sparse.eye_array(nodes, k=1) - sparse.eye_array(nodes)  # The first is the source.
    A = sparse.block_array(
        [[sparse.diags_array(-leaks), -links], [links.T, sparse.diags_array(np.r_[0, -ohms])]]
    )
    E, port = sparse.diags_array(np.r_[farads, 0, henries]), np.eye(1, 2 * nodes, nodes)[0]
    rate = 1e9
    if size == HUGE:
        poles = rate * np.geomspace(1e-3, 1e2, 150) * (1j - 0.02)
    else:
        inverses = np.linalg.eigvals(np.linalg.solve((rate * E - A).toarray(), E.toarray()))
        poles = rate - 1 / inverses[np.abs(inverses) > 1e-12 / rate] + 0j
    return Case(StateSpace(A, port, port, E=E), poles, True, grows=bool(farads[0]))


def rotors(random, size):
    """A spinning shaft with internal damping, which whirls above some speed. D and K are not symmetric."""
    M, K = (x[2:, 2:] for x in beam(random.integers(*[(2, 12), (58, 68), (58, 68)][size])))
    squares = 1 / scipy.linalg.eigvalsh(M.toarray(), K.toarray())[-15:]
    inner, outer = 10 ** random.uniform(-6, -3), 10 ** random.uniform(-3, 0)
    spin, turn = 10 ** random.uniform(1, 2.3), np.array([[0, 1], [-1, 0]])
    poles = np.concatenate(
        [np.roots([1, outer + inner * x - 0.1j * spin, x * (1 - 1j * spin * inner)]) for x in squares]
    )
    M, D, K = (
        sparse.kron(np.eye(2), x, "csc") + sparse.kron(turn, y, "csc")
        for x, y in ((M, 0 * M), (outer * M + inner * K, 0.1 * spin * M), (K, spin * inner * K))
    )
    tip = np.eye(M.shape[0])[-2]
    case = Case(first_order(M, D, K, tip, tip), np.r_[poles, poles.conj()], bool(poles.real.max() < 0))
    case.structure = Structure(M, K, D, tip, tip)
    return case


def needles(random, size):
    """Diffusion on the brink of runaway, whose output drives one very sharp resonance that may grow."""
    states = random.integers(*[(20, 130), (470, 560), (3010, 3500)][size])
    rod = convection(states, 0, states // 3)
    poles = -4 * (states + 1) ** 2 * np.sin(np.arange(1, 9) * np.pi / 2 / (states + 1)) ** 2
    heating = -poles[0] * (1 + random.choice([-1, -1, -1, 1]) * 10 ** random.uniform(-4, -0.1))
    rate, damping = 10 ** random.uniform(0, 2.5), random.choice([-1, 1, 1, 1]) * 10 ** random.uniform(-6, -2)
    drive = np.outer([rate * abs(damping), 0], rod.C)
    A = sparse.block_array(
        [[rod.A + heating * sparse.eye_array(states), None], [drive, oscillator(rate, damping)]]
    )
    system = StateSpace(A, np.r_[rod.B[:, 0], 0, 0], np.r_[rod.C[0], 10 ** random.uniform(-1, 2), 0])
    poles = np.r_[poles + heating, rate * (1j - damping)]
    return Case(system, poles, bool(poles.real.max() < 0))


def high_gain_controller(random, size):
    """An observer under a state feedback of gain 10⁸ to 10¹², as H∞ synthesis gives near its optimum."""
    count = random.integers(3, 7)
    A, B, C, _ = _modes(random, 10 ** random.uniform(0, 2, count), 10 ** random.uniform(-1.5, 0.3, count))
    basis, gain = rotation(random, len(A)), 10 ** random.uniform(8, 12)
    drive, feedback = basis @ B[:, 0], gain * basis @ B[:, 0] / (B[:, 0] @ B[:, 0])
    A = basis @ A @ basis.T - np.outer(drive, feedback)
    system = StateSpace(A, basis @ C[0], feedback)
    return Case(system, np.linalg.eigvals(A) + 0j, is_hurwitz(characteristic_polynomial(A)))


FAMILIES = (
    *(time_scales, beams, solids, soft_mounts, convections, undamped, descriptors, filters),
    *(polynomials, non_normal, fast_sampled, circuits, rotors, needles),
)


def drawn(seed):
    """A case and its settings. Of each family, one in 16 is `AT_THE_SWITCH` and one in 48 is `HUGE`."""
    random, (turn, family) = np.random.default_rng(seed), divmod(seed, len(FAMILIES))
    case = FAMILIES[family](random, AT_THE_SWITCH if turn % 16 == 15 else HUGE if turn % 48 == 40 else SMALL)
    settings = {"order": int(random.integers(4, 11))}
    if (choice := random.random()) < 0.1:
        settings["objective"] = "peak"
    elif choice < 0.2 and not case.system.sample_time:
        slowest = np.abs(case.poles[case.poles != 0]).min()
        settings["band"] = slowest / 3, slowest * 10 ** random.uniform(1, 2.5)
    return case, settings
