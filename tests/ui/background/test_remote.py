import numpy as np
import psutil
import pytest

from lsmm_gui.study.session import Session
from lsmm_gui.ui.background import remote
from tests.ui.user import press, type_into, wait_until, workers


@pytest.mark.long
def test_a_large_model_is_reduced_in_a_process_that_the_window_outlives(user, monkeypatch):
    monkeypatch.setattr(remote, "LARGE", 1000)
    sketches = []
    user.engine.worker.sketched.connect(lambda omega, _: sketches.append(omega))
    user.window.opener.open("example:plate:50")
    wait_until(lambda: sketches)
    user.space.poles.order.setValue(3)
    user.menu("Cancel computation")
    press(user.space.banner, "Try again")
    result = user.settle()
    with Session(user.document.system) as session:
        assert np.array_equal(result.model.A, session.reduce(user.settings).model.A)

    type_into(user.space.points.entry, "1, 1")
    user.settle()
    assert (user.engine.problem.field, user.engine.problem.item) == ("points", 1)

    (process,) = workers()
    process.kill()
    user.menu("Undo")
    user.settle()
    assert "lack of memory" in user.space.banner.text.text()
    press(user.space.banner, "Try again")
    assert user.settle().errors == result.errors

    (process,) = workers()
    number, alive, overview = process.pid, [], Session.overview
    monkeypatch.setattr(
        Session, "overview", lambda *given: alive.append(psutil.pid_exists(number)) or overview(*given)
    )
    user.open("example:chain:2")
    assert alive[0] is False
