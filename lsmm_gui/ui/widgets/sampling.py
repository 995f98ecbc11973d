"""The controls that make the reduced model discrete, for the Goal panel and for dialogs."""

from dataclasses import replace

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.reduction.result import Result
from lsmm_gui.reduction.settings import Settings
from lsmm_gui.systems import plane
from lsmm_gui.ui.background.engine import Engine
from lsmm_gui.ui.state.display import Display, duration, prefixed
from lsmm_gui.ui.widgets.basic import Choice, column, label
from lsmm_gui.ui.widgets.form import Form

METHODS = {"fit": "Fit in z", "tustin": "Tustin", "zoh": "Zero-order hold"}
_SAMPLES_PER_PERIOD = 10  # The period is that of the highest frequency that matters.
_SAMPLES_PER_CROSSOVER = 40  # The hold then costs a loop 4.5° of phase.


class SamplingForm(Form):
    def __init__(self, engine: Engine, display: Display) -> None:
        super().__init__(engine, display)
        self.sample_time = self.entry(
            "Sample time",
            self._set_sample_time,
            "continuous",
            "Makes the reduced model discrete. Give a time such as 1 ms, or a rate such as 8 kHz. "
            "Clear it for a continuous model.",
        )
        self.method = Choice(
            "Discretisation method",
            METHODS,
            "A fit follows the frequency response best. A hold is exact at the samples for held inputs.",
        )
        self.method.chosen.connect(lambda method: self.change("Change method", method=method, prewarp=None))
        self.prewarp = self.entry(
            "Prewarp frequency", self._set_prewarp, "none", "Tustin's model is exact here."
        )
        self.unit, self.rate = label(), label(tone="muted")
        self._method_line = self.line("Method", self.method)
        self._prewarp_line = self.line("Prewarp", self.prewarp, self.unit)
        self.setLayout(
            column(
                self.line("Sample", self.sample_time, self.rate),
                self._method_line,
                self._prewarp_line,
                self.notice,
            )
        )

    def serves(self) -> bool:
        return self.settings.discretise is not None

    def draw(self) -> None:
        settings, display = self.settings, self.display
        step, prewarp = settings.discretise, settings.prewarp
        self.sample_time.show_value("" if step is None else duration(step, 10), self.at_fault("discretise"))
        self.rate.setText("{} {}Hz".format(*prefixed(1 / step)) if step else "")
        self.method.show_value(settings.effective_method)
        self.prewarp.show_value(
            "" if prewarp is None else display.frequency_entry(prewarp), self.at_fault("prewarp")
        )
        self.unit.setText(display.unit_name)
        self._method_line.setVisible(step is not None)
        self._prewarp_line.setVisible(settings.effective_method == "tustin")
        self.explain("discretise", "method", "prewarp")

    def _set_sample_time(self, text: str) -> None:
        is_rate = text.lower().endswith("hz")
        value = (self.display.parse_frequency if is_rate else self.display.parse_time)(text) if text else None
        if value is not None and not 0 < value < np.inf:
            raise LsmmError(
                "Give a time such as 1 ms or a rate such as 8 kHz, or nothing for continuous time."
            )
        step = float(f"{2 * np.pi / value:.15g}") if value and is_rate else value
        self.document.edit("Change sample time", with_sample_time(self.settings, step))

    def _set_prewarp(self, text: str) -> None:
        prewarp = self.display.parse_frequency(text) if text else None
        self.change("Change prewarp frequency", method="tustin", prewarp=prewarp)


def proposed_sample_time(result: Result) -> float:
    """Choose a round sample time that resolves the model's poles in the band, and a loop's crossover."""
    fastest = min(float(np.abs(result.poles).max(initial=0)) or np.inf, result.band[1])
    crossover = (result.loop.full.crossover if result.loop else None) or 0
    longest = 2 * np.pi / max(_SAMPLES_PER_PERIOD * fastest, _SAMPLES_PER_CROSSOVER * crossover)
    exponent = int(np.floor(np.log10(longest)))
    rounded = (float(f"{digit}e{power}") for power in (exponent, exponent - 1) for digit in (5, 2, 1))
    return next(step for step in rounded if step <= longest)


def with_sample_time(settings: Settings, step: float | None) -> Settings:
    """Return the settings with another sample time, or in continuous time for None.

    The user's poles keep their frequency and damping. Points above the Nyquist frequency are switched off.
    """
    if step == settings.discretise:
        return settings
    given = np.array(settings.poles, complex)
    with np.errstate(over="ignore"):
        moved = plane.from_s(plane.to_s(given, settings.discretise or 0), step or 0)
    top = plane.nyquist(step or 0)
    settings = replace(
        settings,
        discretise=step,
        poles=tuple(np.where(given.imag == 0, moved.real, moved).tolist()),
        points=tuple(replace(x, enabled=x.enabled and x.s.imag <= top) for x in settings.points),
    )
    if settings.strategy == "delta":  # A Δ means other poles in another plane.
        settings = replace(settings, strategy="optimal", delta=(), poles=())
    return settings if step else replace(settings, method=None, prewarp=None)
