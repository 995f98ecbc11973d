import gc
import threading

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication
from scipy.io import savemat

from lsmm_gui.ui.background import computations
from lsmm_gui.ui.launch import application
from lsmm_gui.ui.window import Window
from tests.ui.user import User, workers


@pytest.fixture
def with_family():
    """Ask for this to have the other orders computed, which most tests have no time for."""


@pytest.fixture
def start(qtbot, tmp_path, request, monkeypatch):
    """Opens windows that share one folder of preferences, and checks that they leave nothing behind."""
    if "with_family" not in request.fixturenames:
        monkeypatch.setattr(computations, "family", lambda *_: ())
    application().setAttribute(Qt.ApplicationAttribute.AA_DontUseNativeDialogs)
    threads, children, users = set(threading.enumerate()), workers(), []

    def start():
        window = Window(tmp_path / "home")
        if not window.preferences.geometry:
            window.resize(1366, 740)
        window.show()
        QTest.qWaitForWindowActive(window)
        users.append(User(window))
        return users[-1]

    yield start
    for user in users:
        user.leave()
        assert not user.engine.worker.isRunning()
    started = set(threading.enumerate()) - threads
    assert not [thread for thread in started if not isinstance(thread, threading._DummyThread)]
    assert workers() == children
    assert not [widget for widget in QApplication.topLevelWidgets() if isinstance(widget, Window)]
    assert gc.isenabled()


@pytest.fixture
def user(start):
    return start()


@pytest.fixture
def paper(user):
    """The window with the paper's example and settings."""
    user.open("example:fss")
    return user


@pytest.fixture
def write_model(tmp_path):
    """Writes a small stable model with two resonances, and gives the file's path."""

    def write(name="small.mat", inputs=1, outputs=1, **more):
        rng = np.random.default_rng(5)
        A = np.diag(-np.geomspace(0.1, 100, 14))
        A[:2, :2], A[2:4, 2:4] = [[-0.1, 3], [-3, -0.1]], [[-0.5, 20], [-20, -0.5]]
        matrices = {"A": A, "B": rng.normal(size=(14, inputs)), "C": rng.normal(size=(outputs, 14))}
        savemat(tmp_path / name, matrices | more)
        return tmp_path / name

    return write


@pytest.fixture
def small(user, write_model):
    """The window with a small model and automatic points."""
    user.open(write_model())
    return user


@pytest.fixture
def sweep(tmp_path):
    """A measurement of 100/(s² + 2s + 100) whose headings give no units."""
    frequency = np.geomspace(0.1, 100, 80)
    values = 100 / np.polyval([1, 2, 100], 1j * frequency)
    rows = np.column_stack([frequency, 20 * np.log10(abs(values)), np.angle(values, deg=True)])
    np.savetxt(tmp_path / "sweep.csv", rows, delimiter=",", header="f,gain,phase", comments="")
    return tmp_path / "sweep.csv"


@pytest.fixture
def masses(tmp_path):
    """Only M and K, of a chain of twelve masses that is held at one end."""
    K = 1e4 * (2 * np.eye(12) - np.eye(12, k=1) - np.eye(12, k=-1))
    K[-1, -1] = 1e4
    savemat(tmp_path / "masses.mat", {"M": np.eye(12), "K": K})
    return tmp_path / "masses.mat"


@pytest.fixture
def network(tmp_path):
    """The S-parameters of a lossy π filter, up to 5 GHz."""
    hertz = np.linspace(5e7, 5e9, 100)
    s = 2j * np.pi * hertz[:, None, None]
    Y = (1e-3 + 1e-12 * s) * np.eye(2) + np.array([[1, -1], [-1, 1]]) / (2 + 5e-9 * s)
    S = np.linalg.solve(np.eye(2) + 50 * Y, np.eye(2) - 50 * Y).reshape(-1, 4)
    rows = np.column_stack([hertz, S.view(float)])
    np.savetxt(tmp_path / "filter.s2p", rows, fmt="%.6g", header="# Hz S RI R 50", comments="")
    return tmp_path / "filter.s2p"
