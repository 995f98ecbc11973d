"""The finished models that a study holds, and their place in its archive."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

from lsmm_gui.reduction.advice import Advice, Remedy, remedies_of
from lsmm_gui.reduction.measures import Errors
from lsmm_gui.reduction.result import Result
from lsmm_gui.reduction.settings import Settings
from lsmm_gui.reduction.stored import Member, StoredModel
from lsmm_gui.study.stored_settings import encode_settings
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.model import Delays, System


@dataclass(frozen=True, eq=False)
class StoredWork:
    system: System
    """The system that the models were fitted to. They are not valid for any other."""
    models: tuple[StoredModel, ...] = ()
    family: tuple[Member, ...] = ()
    """The figures of the first model's other orders."""

    def model(self, settings: Settings) -> StoredModel | None:
        """Find the model of these settings, or of others that make the same fit."""
        wanted = _deciding(settings) if self.models else None
        return next((model for model in self.models if _deciding(model.settings) == wanted), None)

    def family_of(self, settings: Settings) -> tuple[Member, ...]:
        return self.family if self.models and self.models[0].settings == settings else ()


def collect_work(
    system: System,
    wanted: Iterable[Settings],
    results: Mapping[Settings, Result],
    family: Iterable[Member],
    earlier: StoredWork | None,
) -> StoredWork:
    """Collect the reduced models of the `wanted` settings, for saving with a study.

    One that is not among the `results` is taken from the `earlier` saved work, or else left out. `family` has
    the errors at other orders for the first of the `wanted` settings.
    """
    from lsmm_gui.kinds.table import stored_model

    earlier = earlier if earlier and earlier.system is system else StoredWork(system)
    found = {
        settings: stored_model(results[settings]) if settings in results else earlier.model(settings)
        for settings in wanted
    }
    models = tuple(replace(model, settings=settings) for settings, model in found.items() if model)
    first = next(iter(found))
    return StoredWork(system, models, (tuple(family) or earlier.family_of(first)) if found[first] else ())


def _deciding(settings: Settings) -> Settings:
    """Return only the settings that decide the fit. With a tolerance all of them count, since a signal can
    then change the order."""
    from lsmm_gui.jobs.table import for_fit

    return for_fit(settings) if settings.tolerance is None else settings


def encode_work(work: StoredWork) -> tuple[dict[str, Any], dict[str, Array]]:
    """Encode the finished models. Return their part of the JSON header, and their arrays by path in the
    archive."""
    models = [
        {
            "settings": encode_settings(model.settings),
            "facts": dict(model.facts),
            "delays": asdict(model.delays),
            "notes": [_encode_note(note, model.settings) for note in model.notes],
        }
        for model in work.models
    ]
    arrays = {
        f"{_folder(at)}/{name}": array
        for at, model in enumerate(work.models)
        for name, array in model.arrays.items()
    }
    return {"models": models, "family": [asdict(member) for member in work.family]}, arrays


def decode_work(
    stored: Mapping[str, Any],
    system: System,
    arrays_in: Callable[[str], dict[str, Array]],
    settings_of: Callable[[dict[str, Any]], Settings],
) -> StoredWork:
    """Undo `encode_work`, given how to read a folder of the archive and how to decode settings."""

    def remedy(entry: dict[str, Any]) -> Remedy:
        changed = settings_of(entry["changes"])
        return Remedy(
            entry["label"], {key: getattr(changed, key) for key in entry["changes"]}, entry["automatic"]
        )

    models = tuple(
        StoredModel(
            settings_of(entry["settings"]),
            arrays_in(_folder(at)),
            entry["facts"],
            Delays.of(entry["delays"]),
            tuple(Advice(note["text"], *map(remedy, note["remedies"])) for note in entry["notes"]),
        )
        for at, entry in enumerate(stored["models"])
    )
    family = tuple(Member(**member | {"errors": Errors(**member["errors"])}) for member in stored["family"])
    return StoredWork(system, models, family)


def _folder(position: int) -> str:
    return f"finished/{position}"


def _encode_note(note: str, settings: Settings) -> dict[str, Any]:
    def changes(remedy: Remedy) -> dict[str, Any]:
        return {key: encode_settings(getattr(remedy.applied(settings), key)) for key in remedy.changes}

    remedies = [
        {"label": x.label, "changes": changes(x), "automatic": x.automatic} for x in remedies_of(note)
    ]
    return {"text": str(note), "remedies": remedies}
