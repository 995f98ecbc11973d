"""What the plots have in common, and their export as pictures."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from itertools import product
from pathlib import Path

from PySide6.QtCore import QBuffer, QEvent, QMarginsF, QPoint, QRect, QRectF, QSize, QSizeF
from PySide6.QtGui import QImage, QPageSize, QPaintDevice, QPainter, QPdfWriter
from PySide6.QtWidgets import QApplication, QGraphicsItem, QLabel, QMenu

from lsmm_gui.files.atomic import atomic_write
from lsmm_gui.systems.arrays import Channel
from lsmm_gui.systems.labels import Labels
from lsmm_gui.ui import theme
from lsmm_gui.ui.background.engine import Engine
from lsmm_gui.ui.plots.canvas import Canvas
from lsmm_gui.ui.plots.legend import SOLID, Entry, shortened
from lsmm_gui.ui.state.display import Display
from lsmm_gui.ui.widgets.basic import action, status_line
from lsmm_gui.ui.widgets.view import View

PICTURE_FORMATS = {".png": "PNG image", ".svg": "SVG drawing", ".pdf": "PDF document"}
_SMALLEST_PICTURE = QSize(520, 340)
_LISTED_CHANNELS = 1024  # With more channels, only one row and one column are offered at a time.


class Plot(View):
    def __init__(self, engine: Engine, display: Display, canvas: Canvas) -> None:
        super().__init__(engine, display)
        self.canvas = canvas
        self.printing = False
        self.aids: list[QGraphicsItem] = []
        """Items that serve the mouse, and are left out of pictures."""
        canvas.dropped.connect(self.document.drop)
        canvas.abandoned.connect(self.document.abandon_drag)
        canvas.menu_wanted.connect(self._open_menu)
        canvas.navigated.connect(self.follow_user)
        canvas.dropped.connect(self.redraw)
        canvas.abandoned.connect(self.redraw)
        self.document.opened.connect(canvas.start_afresh)

    @cached_property
    def readout(self) -> QLabel:
        """The line of text under the plot, for plots that have room for one."""
        return status_line(f"{self.canvas.accessibleName()} read-out")

    def channels(self) -> list[Channel | None]:
        """List the channels that the user can choose to plot. None stands for the largest singular value."""
        (outputs, inputs), (output, source) = self.engine.shape, self.display.channel_of(self.engine.shape)
        if outputs * inputs > _LISTED_CHANNELS:
            return [*sorted({*product([output], range(inputs)), *product(range(outputs), [source])})]
        return [*product(range(outputs), range(inputs))]

    @property
    def shows_outputs(self) -> bool:
        """Whether the user chooses only an output to plot, and not an input too, because all inputs act at
        once."""
        return False

    @property
    def channel(self) -> Channel | None:
        """The channel that is plotted."""
        return self.display.channel_of(self.engine.shape)

    @property
    def unit(self) -> str:
        """The unit of the plotted gain, or "" if it is not known or differs between the channels."""
        labels, channel = self.engine.labels, self.channel
        if not all(self.engine.shape) or (channel is None and not labels.symbol and _has_mixed_units(labels)):
            return ""
        return shortened(labels.unit(channel or (0, 0)), 12)

    def system_entry(self, channel: Channel | None = None) -> Entry:
        """Make the legend's entry for the full system. It names the channel if the system has several."""
        name, engine = shortened(self.document.system.name, 32), self.engine
        if channel and engine.channels.whole != (1, 1) and all(engine.shape):
            name = f"{shortened(engine.labels.channel(channel), 48)} of {name}"
        return SOLID, self.display.colors["full"], name

    def fill_menu(self, menu: QMenu, position: QPoint) -> None:
        """Add the actions for this position of the canvas to the context menu."""

    def _open_menu(self, position: QPoint, on_screen: QPoint) -> None:
        menu = QMenu(self)
        menu.aboutToHide.connect(menu.deleteLater)
        self.fill_menu(menu, position)
        menu.addSeparator()
        menu.addAction(action(menu, "Show everything", self.canvas.reset_view, "Home"))
        menu.addAction(action(menu, "Copy plot", self.copy_picture))
        menu.popup(on_screen)

    def copy_picture(self) -> None:
        QApplication.clipboard().setImage(self._image())

    def save_picture(self, path: str) -> None:
        """Save the plot as PNG, SVG or PDF, as the path's suffix says."""
        buffer, suffix = QBuffer(), Path(path).suffix.lower()
        buffer.open(QBuffer.OpenModeFlag.WriteOnly)
        if suffix == ".png":
            self._image().save(buffer, "PNG")  # type: ignore[call-overload]
        else:
            self._render(self._pdf(buffer) if suffix == ".pdf" else self._svg(buffer))
        with atomic_write(path) as file:
            file.write(buffer.data().data())

    @property
    def _paper_size(self) -> QSize:
        return self.canvas.size().expandedTo(_SMALLEST_PICTURE)

    def _image(self) -> QImage:
        image = QImage(self._paper_size * 3, QImage.Format.Format_RGB32)
        image.setDevicePixelRatio(3)
        self._render(image)
        image.setDotsPerMeterX(3 * image.dotsPerMeterX())
        image.setDotsPerMeterY(3 * image.dotsPerMeterY())
        return image

    def _svg(self, buffer: QBuffer) -> QPaintDevice:
        from PySide6.QtSvg import QSvgGenerator

        drawing = QSvgGenerator(QSvgGenerator.SvgVersion.Svg11)  # The first version that can clip.
        drawing.setOutputDevice(buffer)
        drawing.setResolution(self.logicalDpiX())
        drawing.setSize(self._paper_size)
        drawing.setViewBox(QRect(QPoint(), self._paper_size))
        drawing.setTitle(self.canvas.accessibleName())
        drawing.setDescription("")
        return drawing

    def _pdf(self, buffer: QBuffer) -> QPaintDevice:
        page = QPdfWriter(buffer)
        page.setResolution(self.logicalDpiX())
        page.setPageSize(QPageSize(QSizeF(self._paper_size) / self.logicalDpiX(), QPageSize.Unit.Inch))
        page.setPageMargins(QMarginsF())
        return page

    def _render(self, device: QPaintDevice) -> None:
        target = QRectF(QRect(QPoint(), self._paper_size))
        with self._on_paper(), QPainter(device) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.fillRect(target, self.display.colors["base"])
            self.canvas.scene().render(painter, target, target)

    @contextmanager
    def _on_paper(self) -> Iterator[None]:
        """Redraw the plot for export while the context lasts: in light colours, without the mouse's aids,
        and without bitmaps for text and markers."""
        colors, self.display.colors = self.display.colors, theme.colors("light")
        self.printing, on_screen = True, self.canvas.ci.size()
        self._draw_at(QSizeF(self._paper_size))
        aids = [item for item in self.aids if item.isVisible()]
        try:
            for item in aids:
                item.hide()
            with self.canvas.without_bitmaps():
                yield
        finally:
            for item in aids:
                item.show()
            self.display.colors, self.printing = colors, False
            self._draw_at(on_screen)

    def _draw_at(self, size: QSizeF) -> None:
        """Draw the plot at this size. It takes two passes, since the legend and the titles decide the
        layout, on which the rest depends."""
        self.canvas.ci.resize(size)
        self.draw()
        for _ in range(3):  # One layout asks for the next, up and down the nested items.
            QApplication.sendPostedEvents(None, QEvent.Type.LayoutRequest)
        self.draw()


def _has_mixed_units(labels: Labels) -> bool:
    return len(set(labels.input_units)) > 1 or len(set(labels.output_units)) > 1
