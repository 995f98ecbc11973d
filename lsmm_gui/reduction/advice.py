"""Warnings that carry their remedies."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from lsmm_gui.reduction.settings import Settings
from lsmm_gui.systems import limits


@dataclass(frozen=True)
class Remedy:
    label: str
    """The text of its button, such as `Raise the order to 14`."""
    changes: dict[str, Any]
    """Fields of the settings, with their new values."""
    automatic: bool = False
    """Whether the window applies it by itself, in the undo step of the gesture that called for it."""

    def applied(self, settings: Settings) -> Settings:
        return replace(settings, **self.changes)


class Advice(str):
    """The text of a warning, which also carries the changes of settings that would remedy it."""

    remedies: tuple[Remedy, ...]

    def __new__(cls, text: str, *remedies: Remedy) -> Advice:
        advice = super().__new__(cls, text)
        advice.remedies = remedies
        return advice


def higher_order(settings: Settings, order: int) -> tuple[Remedy, ...]:
    """Return the remedy that raises the order to `order`, or an empty tuple if it does not apply.

    It does not if the order is that high already, if poles or a Δ typed by the user fix it, or if automatic
    interpolation points are off.
    """
    order = min(order, limits.MAX_ORDER)
    if settings.strategy in ("custom", "delta") or not settings.automatic or order <= settings.order:
        return ()
    return (Remedy(f"Raise the order to {order}", {"order": order, "tolerance": None}),)


def percent(fraction: float, digits: int = 3) -> str:
    """Format a fraction as a percentage, rounded to `digits` significant digits."""
    return f"{float(f'{100 * fraction:.{digits}g}'):g} %"


def remedies_of(warning: str) -> tuple[Remedy, ...]:
    return warning.remedies if isinstance(warning, Advice) else ()


def automatic_remedy(warnings: tuple[str, ...]) -> Remedy | None:
    """Find the first remedy among the warnings that the window applies without being asked.

    That is a higher order, where the user's points or locked poles need one.
    """
    return next((remedy for warning in warnings for remedy in remedies_of(warning) if remedy.automatic), None)
