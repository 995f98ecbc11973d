import numpy as np
import pytest
from scipy.io import loadmat, savemat

from lsmm_gui.systems.structures.thermal import Thermal
from lsmm_gui.ui.background import remote
from lsmm_gui.ui.dialogs.nodes import NodeDialog
from tests.ui.user import cell, choose, press, tick, type_into, wait_until

FREQUENCIES = 200 * np.sin((2 * np.arange(1, 13) - 1) * np.pi / 50)
"""Of twelve unit masses on springs of 10⁴, held at one end."""


@pytest.fixture
def loaded(user, masses):
    """The chain with a force and a sensor at its free end."""
    user.open(masses)
    type_into(user.space.model.structure.forces, "12")
    type_into(user.space.model.structure.sensors, "12")
    assert user.settle()
    return user


@pytest.mark.parametrize("large", [False, pytest.param(True, marks=pytest.mark.long)])
def test_a_bare_structure_shows_its_modes_and_asks_for_ports(
    user, with_family, masses, tmp_path, monkeypatch, large
):
    monkeypatch.setattr(remote, "LARGE", 1 if large else remote.LARGE)
    assert user.open(masses) is None
    form, table = user.space.model.structure, user.space.poles.modes.table
    assert table.isVisible() and user.space.banner.isHidden()
    assert [float(cell(table, row, 1)) for row in range(6)] == pytest.approx(FREQUENCIES[:6], rel=1e-4)
    assert form.forces.property("tone") == form.sensors.property("tone") == "wanted"
    assert "force and a sensor" in user.space.result.caption.text()
    assert form.forces.hasFocus()
    user.menu("Export reduced model")
    user.settle()
    assert "force and a sensor" in user.complaints.pop()
    type_into(form.forces, "12")
    type_into(form.sensors, "6, 12")
    user.space.poles.order.setValue(4)
    user.menu("Export reduced model", tmp_path / "rom.mat")
    wait_until(lambda: len(user.engine.family.members) > 2)
    user.settle()
    assert loadmat(tmp_path / "rom.mat")["C"].shape == (2, 4)
    assert "first_order" not in vars(user.document.system)
    for _ in range(2):
        user.menu("Undo")
    assert user.settle() is None and table.cells.rows and user.space.banner.isHidden()


@pytest.mark.long
def test_a_degree_of_freedom_that_does_not_exist_is_marked_where_it_was_typed(loaded):
    form, result = loaded.space.model.structure, loaded.engine.final
    type_into(form.sensors, "3, 13")
    assert "from 1 to 12" in form.notice.text()
    assert loaded.settle() is result and form.sensors.text() == "3, 13"


@pytest.mark.long
def test_rigid_motion_is_named_and_always_kept(user, tmp_path):
    K = np.array([[1.0, -1, 0], [-1, 2, -1], [0, -1, 1]])
    savemat(tmp_path / "free.mat", {"M": np.eye(3), "K": K})
    user.open(tmp_path / "free.mat")
    form, page = user.space.model.structure, user.space.poles.modes
    type_into(form.forces, "1")
    type_into(form.sensors, "3")
    assert user.settle() and "rigid motion" in user.space.model.summary.text()
    assert user.space.result.properties.text().endswith("not stable, like the system")
    tick(page.table, 0)
    assert "always kept" in page.notice.text() and not user.settings.poles


def test_rigid_modes_share_one_row(user, tmp_path):
    spring = np.array([[1.0, -1], [-1, 1]])
    savemat(tmp_path / "free.mat", {"M": np.eye(6), "K": np.kron(np.diag([2.0, 8, 18]), spring)})
    user.open(tmp_path / "free.mat")
    table = user.space.poles.modes.table
    rows = [(cell(table, row, 0), cell(table, row, 1)) for row in range(table.cells.rows)]
    assert rows == [("1–3", "0 (rigid)"), ("4", "2"), ("5", "4"), ("6", "6")]


@pytest.mark.long
def test_the_measure_multiplies_the_response_by_s(loaded):
    static = loaded.engine.overview.response[0, 0, 0]
    choose(loaded.space.model.structure.measure, "velocity")
    loaded.settle()
    overview = loaded.engine.overview
    assert overview.response[0, 0, 0] / (1j * overview.omega[0]) == pytest.approx(static, rel=0.05)
    loaded.unfold_options()
    assert loaded.space.goal.passive.isVisible()


@pytest.mark.long
def test_assumed_damping_is_shown_and_kept_modes_follow_it(loaded):
    form, table, omega = loaded.space.model.structure, loaded.space.poles.modes.table, FREQUENCIES[4]
    tick(table, 4)
    type_into(form.ratio, "5 %")
    assert np.isclose(loaded.settle().poles, omega * (-0.05 + 1j * np.sqrt(1 - 0.05**2))).any()
    assert "Damping of 5 % is assumed" in loaded.space.result.scope.text()
    choose(form.damping, "rayleigh")
    loaded.settle()
    assert float(cell(table, 0, 2).rstrip(" %")) == pytest.approx(5, rel=0.01)
    type_into(form.factors[0], "0")
    type_into(form.factors[1], "1m")
    loaded.settle()
    assert loaded.settings.poles == pytest.approx(
        [max(np.roots([1, 1e-3 * omega**2, omega**2]), key=np.imag)]
    )
    assert table.cells.columns[0].checked(4)
    assert "0·M + 0.001·K" in loaded.space.result.scope.text()


@pytest.mark.long
def test_a_thermal_model_takes_heat_and_has_no_damping(user):
    conduction = 2 * np.eye(6) - np.eye(6, k=1) - np.eye(6, k=-1)
    user.show(Thermal.from_matrices(np.eye(6), conduction), order=2)
    form = user.space.model.structure
    assert "heat input" in user.space.result.caption.text() and not form.damping.isVisible()
    press(form, "Pick…")
    nodes = user.dialog(NodeDialog).nodes
    user.settle()
    assert set(nodes.rows[:2]) == {2, 3}, (nodes.notice.text(), nodes.mode.count(), user.engine.problem)
    for column in (2, 3):
        tick(nodes.table, 0, column)
    press(nodes.parent(), "Use these")
    assert user.settle().order == 2
