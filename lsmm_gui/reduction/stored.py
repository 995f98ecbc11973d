"""A finished model as a study keeps it.

It holds what the search decided, and no errors: those are measured again on the system whenever the study is
opened. So a later release gives the same model, and a corrected check still reaches it.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from lsmm_gui.reduction.measures import Errors
from lsmm_gui.reduction.result import Result
from lsmm_gui.reduction.settings import Settings
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.model import Delays


@dataclass(frozen=True, eq=False)
class StoredModel:
    settings: Settings
    arrays: Mapping[str, Array]
    """The matrices, and the other arrays that the owner of the model needs. Their names are released."""
    facts: Mapping[str, Any]
    """The plain values that the owner needs, which JSON can hold. Their names are released too."""
    delays: Delays
    notes: tuple[str, ...]
    """The warnings that came from the search, which measuring would not give again."""

    @staticmethod
    def of(result: Result, arrays: Mapping[str, Array], facts: Mapping[str, Any]) -> StoredModel:
        notes = tuple(warning for warning in result.warnings if warning not in result.findings)
        return StoredModel(result.settings, arrays, facts, result.model.delays, notes)


@dataclass(frozen=True)
class Member:
    """What the plot of a family shows of one model."""

    size: int
    errors: Errors
    is_unstable: bool
    is_doubted: bool
    """Whether the confirmation of its errors has failed. It is False if none has been tried."""

    @staticmethod
    def of(result: Result) -> Member:
        is_doubted = result.checked and not result.confirmed
        return Member(result.size, result.errors, result.is_unstable_in_use, is_doubted)
