"""The light and the dark colours."""

import json
from functools import cache
from string import Template

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QGuiApplication, QPalette
from PySide6.QtWidgets import QApplication, QWidget

from lsmm_gui.ui.resources import resource

Colors = dict[str, str]

_ROLES = {
    "text": ("WindowText", "Text", "ButtonText", "ToolTipText"),
    "base": ("Base", "ToolTipBase"),
    "window": ("AlternateBase",),
    "muted": ("PlaceholderText",),
    "accent": ("Highlight", "Link", "Accent"),
    "on_accent": ("HighlightedText",),
}


@cache
def colors(name: str) -> Colors:
    return json.loads(resource(f"themes/{name}.json").read_text(encoding="utf-8"))


def resolve(choice: str) -> Colors:
    """Return the colours of the theme `light` or `dark`. Any other choice follows the operating system."""
    if choice not in ("light", "dark"):
        choice = "dark" if QGuiApplication.styleHints().colorScheme() == Qt.ColorScheme.Dark else "light"
    return colors(choice)


def apply(window: QWidget, theme: Colors) -> None:
    palette = QPalette(QColor(theme["button"]), QColor(theme["window"]))
    for name, roles in _ROLES.items():
        for role in roles:
            palette.setColor(QPalette.ColorRole[role], QColor(theme[name]))
    for role in _ROLES["text"]:
        palette.setColor(QPalette.ColorGroup.Disabled, QPalette.ColorRole[role], QColor(theme["faint"]))
    QApplication.setPalette(palette)
    sheet = Template(resource("themes/window.qss").read_text(encoding="utf-8"))
    window.setStyleSheet(sheet.substitute(theme, folder=resource("themes").as_posix()))
