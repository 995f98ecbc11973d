"""A saved study comes back with its own models, and nothing is fitted until the user asks."""

import numpy as np

from lsmm_gui.reduction import verdict
from lsmm_gui.ui.background.worker import Lane


def test_a_study_reopens_with_its_model_its_pins_and_its_family(with_family, small, tmp_path, monkeypatch):
    user, engine = small, small.engine
    user.space.poles.order.setValue(3)
    pinned = user.settle()
    user.menu("Pin result")
    user.space.pins.table.forget_typing()
    user.space.poles.order.setValue(4)
    first = user.settle(Lane.FAMILY)
    orders = set(engine.family.points)
    user.document.path = str(path := tmp_path / "kept.lsmm")
    assert user.window.opener.save()

    fits, shown, choose = [], [], verdict.choose
    monkeypatch.setattr(verdict, "choose", lambda *given: fits.append(given) or choose(*given))
    engine.changed.connect(lambda: engine.result and shown.append(engine.result))
    user.open(path)
    user.settle(Lane.PINS, Lane.FAMILY)
    assert shown and all(np.array_equal(result.model.A, first.model.A) for result in shown)
    (again,) = engine.pinned().values()
    assert np.array_equal(again.model.A, pinned.model.A) and set(engine.family.points) == orders
    assert not fits and not user.document.modified

    user.menu("Fit afresh")
    assert user.settle().order == 4 and fits and user.document.modified
    user.menu("Undo")
    assert np.array_equal(user.settle().model.A, first.model.A) and not user.document.modified
