"""The jobs, in the user's words, and how each one starts from a file, an example or the open model."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import QObject, QTimer
from PySide6.QtWidgets import QWidget

from lsmm_gui.systems.examples import PREFIX
from lsmm_gui.ui.background.engine import Engine
from lsmm_gui.ui.exporting import Exporter
from lsmm_gui.ui.opening import Opener
from lsmm_gui.ui.plots.loop import LoopPlot
from lsmm_gui.ui.state.display import Display
from lsmm_gui.ui.state.document import Document

if TYPE_CHECKING:
    from lsmm_gui.ui.workspace import Workspace


@dataclass(frozen=True)
class Offer:
    title: str
    about: str
    file: str
    """What the user is asked to open."""
    example: str
    begin: Callable[[Starter], None] = lambda _: None
    """Starts the job on the open model."""
    suits: Callable[[Document], bool] = lambda _: False
    """Whether it is offered for the model that is open already."""
    needs_result: bool = False
    """Whether it waits for the first result of a model that was just opened."""
    example_settings: Mapping[str, Any] = field(default_factory=dict)
    """The settings that the example needs in order to show the job."""


class Starter(QObject):
    def __init__(
        self,
        window: QWidget,
        engine: Engine,
        display: Display,
        opener: Opener,
        exporter: Exporter,
        workspace: Callable[[], Workspace],
    ) -> None:
        super().__init__(window)
        self._window, self._engine, self._display = window, engine, display
        self._opener, self._exporter, self._workspace = opener, exporter, workspace
        self._document = engine.document
        self._waiting: Offer | None = None
        self._document.opened.connect(self._stop_waiting)
        engine.changed.connect(self._follow_engine)

    def with_file(self, offer: Offer) -> None:
        self._opener.browse(title=f"Open {offer.file}", then=partial(self._opened, offer))

    def with_example(self, offer: Offer) -> None:
        def opened() -> None:
            if offer.example_settings:
                self._document.amend(replace(self._document.settings, **offer.example_settings))
            self._opened(offer)

        self._opener.open(PREFIX + offer.example, then=opened)

    def _opened(self, offer: Offer) -> None:
        if offer.needs_result and not self._engine.lacks_ports:
            self._waiting = offer
        elif offer is LOOP and self._document.settings.has_loop:
            self._show_loop()
        else:
            offer.begin(self)

    def _stop_waiting(self) -> None:
        self._waiting = None

    def _follow_engine(self) -> None:
        """Start the job that the user chose before opening the model, once the first final result is in. Drop
        it if the user has edited the settings meanwhile, or if the reduction failed."""
        if self._document.past or self._engine.problem:
            self._waiting = None
        if (offer := self._waiting) and self._engine.final:
            self._waiting = None
            QTimer.singleShot(0, self, partial(offer.begin, self))

    def reduce_plainly(self) -> None:
        from lsmm_gui.ui.dialogs.loop import without_loop

        plain = replace(without_loop(self._document.settings), rc=None, interface=(), rigid=())
        self._document.edit("Reduce the model by itself", plain)

    def close_loop(self) -> None:
        from lsmm_gui.ui.dialogs.loop import LoopDialog

        dialog = LoopDialog(self._window, self._engine, self._display)
        dialog.finished.connect(self._show_loop)
        dialog.open()

    def _show_loop(self) -> None:
        if self._document.settings.has_loop:
            self._workspace().show_view(LoopPlot)

    def make_network(self) -> None:
        self._workspace().fit_network()

    def make_superelement(self) -> None:
        self._workspace().ask_for_interface()

    def export(self) -> None:
        if not self._engine.lacks_ports:  # The Model panel is asking for them.
            self._exporter.model()


def _has_a_job(document: Document) -> bool:
    settings = document.settings
    return bool(settings.has_loop or settings.rc or settings.has_interface)


def _has_a_response(document: Document) -> bool:
    return all(document.channels.whole) and not document.settings.has_interface


def _may_be_a_network(document: Document) -> bool:
    """Tell whether the open model could become a thermal network: it is continuous, and not a structure
    that vibrates."""
    return not (document.system.sample_time or document.kind.takes("damping_ratio"))


LOOP = Offer(
    "Reduce a controller in its loop",
    "Keep the loop stable, with its margins. A plant can be reduced in the same way.",
    "the controller",
    "lqg",
    Starter.close_loop,
    _has_a_response,
)
OFFERS = (
    Offer(
        "Reduce a model",
        "A state space, a transfer function, or the matrices of finite elements.",
        "a model",
        "chain",
        Starter.reduce_plainly,
        _has_a_job,
    ),
    LOOP,
    Offer(
        "Fit a measurement",
        "A frequency sweep, S-parameters, or inputs and outputs logged over time.",
        "a measurement",
        "bus",
    ),
    Offer(
        "Make a thermal network",
        "Foster or Cauer stages, from a curve Zth(t) or from a thermal model.",
        "a curve Zth(t) or a thermal model",
        "zth",
        Starter.make_network,
        _may_be_a_network,
        needs_result=True,
    ),
    Offer(
        "Make a superelement",
        "A small M, damping and K of a part, to join to others in an assembly.",
        "the part's matrices",
        "bracket:10",
        Starter.make_superelement,
        lambda document: document.kind.takes("interface"),
        example_settings={"rigid": ("tip",)},
    ),
    Offer(
        "Export for a target",
        "C code at a sample rate, an FMU, a SPICE netlist, or a file for MATLAB.",
        "the model to export",
        "chain",
        Starter.export,
        lambda document: all(document.channels.whole),
        needs_result=True,
    ),
)
