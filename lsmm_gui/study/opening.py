"""The settings that the window opens a model with, as far as they need no computing."""

from lsmm_gui.kinds.table import kind_of
from lsmm_gui.reduction.declaration import Attachment
from lsmm_gui.reduction.settings import Point, Settings
from lsmm_gui.systems import examples
from lsmm_gui.systems.model import System


def initial_settings(system: System) -> Settings:
    """Return the settings that an example is meant to show, or else those that suit the kind of model."""
    if system.name == f"{examples.PREFIX}fss":
        points = tuple(Point(1j * omega) for omega in examples.PAPER_FREQUENCIES)
        return Settings(points=points, automatic=False, strategy="slowest", channel=(0, 0))
    if system.name.startswith(f"{examples.PREFIX}lqg"):
        source = system.name.replace("lqg", "shaft")
        return Settings(order=7, channel=(0, 0), plant=Attachment(source, examples.example(source)))
    return kind_of(system).initial_settings(system)
