from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QPushButton

from lsmm_gui.reduction.advice import Advice, Remedy
from lsmm_gui.systems.model import StateSpace
from lsmm_gui.ui.state.display import percent
from tests.ui.user import LEFT, breathe, choose, press


def figures(user):
    panel = user.space.result
    return {name: values[-1] for name, values in (panel.leading.texts | panel.further.texts).items()}


def tamper(user, monkeypatch, **fields):
    """Have the next result come with these fields."""
    reduce = user.engine.session.reduce
    monkeypatch.setattr(
        user.engine.session, "reduce", lambda *arguments: replace(reduce(*arguments), **fields)
    )
    user.window.display.unfold("options")
    press(user.space.goal, "Fit feedthrough")
    user.settle()


def test_the_papers_example_shows_the_papers_figures_and_offers_the_best_model(paper):
    panel, shown, printed = paper.space.result, figures(paper), paper.settings
    assert (panel.headline.text(), panel.properties.text()) == ("J = 8.287266", "Order 10, stable")
    assert shown["Residual norm"] == "0.587625"
    assert shown["Steady state, r.m.s."] == "0.119948"
    assert shown["The same, 0 to 10 s"] == "0.121826"
    assert shown["Worst at a point"] == "1.4966"
    assert panel.warnings.text().startswith("These are the paper's settings.")
    press(panel, "Find the best model")
    best = paper.settle()
    assert best.order == 10 and best.errors.peak_fraction < 0.1
    assert "paper's settings" not in panel.warnings.text()
    paper.menu("Undo")
    assert paper.settings == printed


@pytest.mark.long
def test_the_papers_indices_are_folded_away_beside_automatic_points(small):
    assert small.space.result.caption.text().startswith("Peak error") and not figures(small)
    press(small.space.result, "More figures")
    assert "Index J" in figures(small)


@pytest.mark.parametrize(
    "objective, word",
    [("h2", "H2"), *(pytest.param(name, name, marks=pytest.mark.long) for name in ("peak", "relative"))],
)
def test_the_headline_is_what_is_minimised(small, objective, word):
    choose(small.space.goal.objective, objective)
    result, panel = small.settle(), small.space.result
    assert panel.headline.text() == percent(result.errors.minimised)
    assert f"{word} error".lower() in panel.caption.text().lower()


def test_a_draft_shows_until_the_all_round_model_with_the_exact_static_gain_is_ready(user, write_model):
    shown, panel = [], user.space.result
    user.engine.changed.connect(lambda: shown.append((user.engine.result, user.engine.opening)))
    final = user.open(write_model())
    assert any(result and result.draft and not opening for result, opening in shown)
    assert user.space.goal.objective.currentText().startswith("All round") and final.settings.match_dc
    assert (panel.headline.text(), panel.static.text()) == (
        percent(final.errors.peak_fraction),
        "static gain exact",
    )
    assert panel.why_no_dc.isHidden() and not user.document.modified


def test_a_large_static_error_stands_beside_the_headline_with_its_remedy(user):
    resonance_and_drift = StateSpace([[-0.01, 1, 0], [-1, -0.01, 0], [0, 0, -0.01]], [0, 1, 0.01], [1, 0, 1])
    model, panel = user.show(resonance_and_drift, order=2).model, user.space.result
    full, reduced = (-(x.C @ np.linalg.solve(x.A, x.B)).item() for x in (resonance_and_drift, model))
    assert panel.static.text() == f"static error {percent(abs(1 - reduced / full))}"
    assert is_whole(panel.static) and panel.static.y() == panel.headline.y()
    press(panel, "Match DC")
    user.settle()
    assert panel.static.text() == "static gain exact"


def test_beside_an_integrator_the_headline_is_of_the_rest_and_dc_is_explained(user, write_model):
    user.open(write_model(A=np.diag(np.r_[0, -np.geomspace(0.1, 100, 13)])))
    panel = user.space.result
    assert panel.caption.text().endswith("without the part that is kept exactly")
    assert not panel.static.text() and "infinite" in panel.why_no_dc.text()


def test_what_is_not_known_is_said_in_so_many_words(small, monkeypatch):
    tamper(small, monkeypatch, confirmed=False, system_stable=None)
    assert small.space.result.headline.text().endswith("%, unconfirmed")
    assert small.space.model.summary.text().endswith("stability unknown")


def test_each_remedy_is_a_button_and_one_step_of_undo(small, monkeypatch):
    remedies = Remedy("Cure R&D", {"order": 4, "match_dc": True}), Remedy("No change", {"automatic": True})
    tamper(small, monkeypatch, warnings=("Plain.", Advice("Off at 6.2832 rad/s.", *remedies)))
    small.menu("Frequency in Hz")
    before, warnings = small.settings, small.space.result.warnings
    assert warnings.shown == [("Off at 1 Hz.", remedies[:1]), ("Plain.", ())]
    breathe()
    press(warnings, "Cure RD")
    assert small.settings == replace(before, order=4, match_dc=True)
    small.menu("Undo cure")
    assert small.settings == before


def is_whole(widget):
    return widget.visibleRegion().boundingRect() == widget.rect()


def test_no_warning_or_button_is_clipped(paper, monkeypatch):
    remedies = Remedy("Raise the order", {"order": 12}), Remedy("Lower the order", {"order": 8})
    texts = [f"Warning {at} " + "takes up several lines. " * 9 for at in range(4)]
    tamper(paper, monkeypatch, warnings=tuple(Advice(text, *remedies) for text in texts))
    warnings = paper.space.result.warnings
    assert len(warnings.cards) == 5 and all(map(is_whole, warnings.cards))
    for card in warnings.cards[:0:-1]:
        paper.space.result.area.ensureWidgetVisible(card)
        QTest.mouseClick(card.line, LEFT)
        breathe(10)
        assert [each for each in warnings.cards if each.unfolded] == [card] and is_whole(card)
        assert sum(is_whole(button) for button in card.findChildren(QPushButton)) == 2
    QTest.mouseClick(card.fold, LEFT)
    breathe(10)
    assert not warnings.unfolded and is_whole(paper.space.result.headline)
