"""A list of figures, as rows of labels and values."""

from collections.abc import Sequence

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QGridLayout, QLabel, QWidget

from lsmm_gui.reduction.figure import Figure
from lsmm_gui.ui.state.display import Display
from lsmm_gui.ui.widgets.basic import column, describe, label, set_tone

_RIGHT = Qt.AlignmentFlag.AlignRight


class Figures(QWidget):
    """A table of figures. Those that compare the full model with the reduced one get two columns, under a
    heading."""

    def __init__(self) -> None:
        super().__init__()
        self._compared, self._single = _Rows(2), _Rows(1)
        self.footnotes = label(tone="muted", wrap=True)
        self.setLayout(layout := column(self._compared, self._single, self.footnotes))
        layout.setSpacing(1)

    @property
    def texts(self) -> dict[str, list[str]]:
        """The values that are shown, by their label."""
        return self._compared.texts | self._single.texts

    def show_figures(self, figures: Sequence[Figure], display: Display) -> None:
        self._compared.show_figures([figure for figure in figures if figure.full], display)
        self._single.show_figures([figure for figure in figures if not figure.full], display)
        notes = dict.fromkeys(figure.footnote for figure in figures if figure.footnote)
        self.footnotes.setText("\n".join(f"* {note}" for note in notes))
        self.footnotes.setVisible(bool(notes))
        self.setVisible(bool(figures))


class _Rows(QWidget):
    """A grid of labels and values, whose rows are made when needed and hidden otherwise."""

    def __init__(self, values: int) -> None:
        super().__init__()
        self._values, self._rows = values, list[list[QLabel]]()
        self._grid = grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setVerticalSpacing(0)
        grid.setHorizontalSpacing(10)
        grid.setColumnStretch(0 if values > 1 else 1, 1)
        for at, heading in enumerate(("full", "reduced") if values > 1 else (), 1):
            grid.addWidget(label(heading, "heading"), 0, at, _RIGHT)

    @property
    def texts(self) -> dict[str, list[str]]:
        return {
            title.text(): [x.text() for x in values] for title, *values in self._rows if title.isVisible()
        }

    def show_figures(self, figures: Sequence[Figure], display: Display) -> None:
        while len(self._rows) < len(figures):
            self._add_row()
        for at, row in enumerate(self._rows):
            for cell in row:
                cell.setVisible(at < len(figures))
        for figure, (title, *values) in zip(figures, self._rows, strict=False):
            name, *texts = _texts(figure, display)
            title.setText(f"{name}*" if figure.footnote else name)
            describe(title, figure.label, figure.help)
            for cell, text in zip(values, texts, strict=True):
                cell.setText(text)
            set_tone(values[-1], "bad" if figure.alarm else "")
        self.setVisible(bool(figures))

    def _add_row(self) -> None:
        self._rows.append(
            [label(tone="muted"), *(label(wrap=self._values == 1) for _ in range(self._values))]
        )
        for at, cell in enumerate(self._rows[-1]):
            cell.setAlignment(Qt.AlignmentFlag.AlignTop | (_RIGHT if at else Qt.AlignmentFlag.AlignLeft))
            if at:
                cell.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
            self._grid.addWidget(cell, len(self._rows), at)


def _texts(figure: Figure, display: Display) -> list[str]:
    """Return the cells of a figure's table row, in the user's units: its label, the full system's value if it
    has one, and the reduced model's value."""
    if figure.full and figure.unit == "rad/s":  # With the unit in both cells, the panel would be too wide.
        both = figure.full[0], figure.value
        entries = (display.frequency_entry(x, figure.digits) if isinstance(x, float) else "–" for x in both)
        return [f"{figure.label} ({display.unit_name})", *entries]
    if figure.full:
        return [figure.label, figure.full_text, figure.text]
    text = display.time(float(figure.value or 0)) if figure.unit == "s" else figure.text
    return [figure.label, display.sentence(f"{text} {figure.remark}".rstrip())]
