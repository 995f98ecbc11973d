"""Seeded block diagrams with round numbers, realised by `tf2ss` and joined as an engineer would join them.

Each comes as matrices, for LSMM, and as exact polynomials, for the truth. A dead time is exact where it is
in series with the whole diagram, and is Padé's approximation inside it.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg
from scipy.signal import tf2ss

from lsmm_gui import StateSpace
from lsmm_gui.systems.model import Delays
from lsmm_gui.systems.realize import Factored, transfer_matrix
from tests.blocks.polynomials import Transfer, exact, plus, times

TIMES = 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10
RATES = 0.5, 1, 2, 5, 10, 20, 50, 100
GAINS = 0.1, 0.2, 0.5, 1, 1, 2, 3, 5, 8, 10, 50


@dataclass(frozen=True, eq=False)
class Diagram:
    name: str
    transfer: Transfer
    """With nothing cancelled, so that it has a pole for each state."""
    matrices: tuple | None
    """None if it is given by its polynomials alone."""

    @property
    def truth(self):
        return self.transfer.minimal

    @property
    def system(self):
        delays = Delays((self.transfer.delay,)) if self.transfer.delay else Delays()
        if self.matrices:
            return StateSpace(*self.matrices, delays=delays)
        num, den = (x.astype(float) for x in (self.transfer.num, self.transfer.den))
        return replace(transfer_matrix([[[Factored(1, [num], [den])]]]), delays=delays)


def block(num, den):
    name = "/".join("[" + " ".join(f"{x:g}" for x in side) + "]" for side in (num, den))
    transfer = Transfer(exact(*num), exact(*den))
    return Diagram(name, transfer, _realised(transfer))


def _realised(transfer):
    return tf2ss(transfer.num.astype(float), transfer.den.astype(float)) if transfer.is_proper else None


def pid(random):
    derivative, proportional, integral = random.choice(GAINS, 3)
    lag = random.choice(TIMES[:5])
    forms = [
        ([proportional, integral], [1, 0]),
        ([derivative, proportional], [lag, 1]),
        *[([derivative, proportional, integral], [lag, 1, 0])] * 2,
    ]
    return block(*forms[random.integers(4)])


def ideal_pid(random):
    gains = random.choice(GAINS, 3)
    return block(gains, [1, 0]) if random.random() < 0.6 else block(gains[:2], [1])


def lead(random):
    time = random.choice(TIMES)
    return block([time, 1], [time / random.choice([2, 5, 10]), 1])


def notch(random):
    rate, depth, width = random.choice(RATES), random.choice([0, 0.01, 0.1]), random.choice([0.5, 0.7, 1])
    return block([1, 2 * depth * rate, rate**2], [1, 2 * width * rate, rate**2])


def lag(random):
    return block([random.choice(GAINS)], [random.choice(TIMES), 1])


def integrator(random):
    return block([random.choice(GAINS)], [1, 0])


def pade(random):
    time = random.choice(TIMES[:7])
    den = np.array([time**2, 6 * time, 12] if random.random() < 0.5 else [time, 2])
    return block(den * (-1) ** np.arange(len(den))[::-1], den)


def resonance(random):
    rate, damping = random.choice(RATES), random.choice([0.005, 0.02, 0.1, 0.5, 1])
    return block([rate**2], [1, 2 * damping * rate, rate**2])


def series(first, second):
    x, y = first.transfer, second.transfer
    transfer, matrices = Transfer(times(x.num, y.num), times(x.den, y.den)), None
    if first.matrices and second.matrices:
        (a, b, c, d), (e, f, g, h) = first.matrices, second.matrices
        A = np.block([[a, np.zeros((len(a), len(e)))], [f @ c, e]])
        matrices = A, np.vstack([b, f @ d]), np.hstack([h @ c, g]), h @ d
    return Diagram(f"series({first.name}, {second.name})", transfer, matrices)


def parallel(first, second):
    x, y = first.transfer, second.transfer
    transfer = Transfer(plus(times(x.num, y.den), times(y.num, x.den)), times(x.den, y.den))
    (a, b, c, d), (e, f, g, h) = first.matrices, second.matrices
    matrices = scipy.linalg.block_diag(a, e), np.vstack([b, f]), np.hstack([c, g]), d + h
    return Diagram(f"parallel({first.name}, {second.name})", transfer, matrices)


def feedback(first, second):
    """Feed the first one's output back through the second, with a minus sign."""
    x, y = first.transfer, second.transfer
    transfer = Transfer(times(x.num, y.den), plus(times(x.den, y.den), times(x.num, y.num)))
    if abs(1 + x.at_infinity * y.at_infinity) < 1e-9:  # That loop has no solution.
        return series(first, second)
    (a, b, c, d), (e, f, g, h) = first.matrices, second.matrices
    share = 1 / (1 + d @ h)
    C, D = share * np.hstack([c, -d @ g]), share * d
    drive = np.hstack([0 * c, -g]) - h @ C
    A = scipy.linalg.block_diag(a, e) + np.vstack([b @ drive, f @ C])
    return Diagram(
        f"feedback({first.name}, {second.name})", transfer, (A, np.vstack([b * share, f @ D]), C, D)
    )


def scaled(diagram, gain):
    transfer, matrices = (
        replace(diagram.transfer, num=times(diagram.transfer.num, exact(gain))),
        diagram.matrices,
    )
    matrices = matrices and (*matrices[:2], gain * matrices[2], gain * matrices[3])
    return Diagram(f"{gain:g} × {diagram.name}", transfer, matrices)


ALL = pid, pid, lead, notch, lag, lag, integrator, pade, resonance
CONTROLLERS = pid, lead, notch, lag
PLANTS = lag, lag, integrator, resonance


def joined(random, kinds, count, joints=(series, series, parallel, feedback)):
    if count == 1:
        return random.choice(kinds)(random)
    left = random.integers(1, count)
    return random.choice(joints)(*(joined(random, kinds, x, joints) for x in (left, count - left)))


def finished(random, diagram, dead_time):
    """Multiply a quarter of the diagrams out into one `tf2ss`, and give the share `dead_time` a dead time."""
    if random.random() < 0.25 and diagram.transfer.is_proper:
        diagram = Diagram(f"multiplied out {diagram.name}", diagram.transfer, _realised(diagram.transfer))
    if random.random() < dead_time:
        delay = float(random.choice([*TIMES[:7], 0.025, 0.15]))
        diagram = Diagram(
            f"{diagram.name}, {delay:g} s late", replace(diagram.transfer, delay=delay), diagram.matrices
        )
    return diagram


def any_diagram(random):
    """Join two to five blocks. The result is neither zero nor constant."""
    while True:
        diagram = joined(random, ALL, random.integers(2, 6))
        if len(diagram.transfer.num) and len(diagram.truth.poles):
            return finished(random, diagram, dead_time=0.25)


def ideal_controller(random):
    """Give a PD or PID without a filter, alone or in series with a lead or a notch."""
    diagram = ideal_pid(random)
    return series(diagram, random.choice([lead, notch])(random)) if random.random() < 0.6 else diagram


def controller_and_plant(random):
    controller = joined(random, CONTROLLERS, random.integers(2, 4), (series, series, series, parallel))
    plant = joined(random, PLANTS, random.integers(1, 4))
    return finished(random, controller, dead_time=0.05), finished(random, plant, dead_time=0.4)
