"""Faults that are planned for a radio, and what the sudden ones do to it."""

from dataclasses import dataclass

import numpy as np

from .radio import Radio

LASTING = ("overflow", "late_burst", "fade", "silence")
SUDDEN = ("phase_jump", "retune", "interference", "gain_step", "phase_flip", "time_step")
FAULTS = LASTING + SUDDEN
_RETUNE_STEP = 1e6  # Hz
_GAIN_RANGE_DB = 3.7  # the largest step measured between two packets on Wi-Fi routers
_GAIN_STEP_TURN = np.radians(5)  # the most that a B210's phase turns at an ordinary step of gain


@dataclass(eq=False)
class Fault:
    kind: str
    start: float  # in samples of the air's time
    end: float
    user: int | None

    def span(self, radio: Radio) -> tuple[int, int]:
        """Return its start and end in the radio's own samples."""
        return round(radio.own_time(self.start)), round(radio.own_time(self.end))

    def strike(self, radios: dict[int | None, Radio], rng: np.random.Generator) -> None:
        """Bring about a sudden fault."""
        radio = radios[self.user]
        if self.kind in ("phase_jump", "retune"):
            radio.phases = rng.uniform(0, 2 * np.pi, radio.phases.shape)
        if self.kind == "retune":
            for each in radios.values():
                each.center_freq, each.tag_next = each.center_freq + _RETUNE_STEP, True
        elif self.kind == "interference":
            radio.interference.add_burst(*self.span(radio))
        elif self.kind == "gain_step":
            radio.gains = 10 ** (_GAIN_RANGE_DB * rng.uniform(-0.5, 0.5, radio.ports) / 20)
            radio.phases[1] += _GAIN_STEP_TURN * rng.uniform(-1, 1, radio.ports)
        elif self.kind == "phase_flip":
            radio.phases[1, rng.integers(radio.ports)] += np.pi
        elif self.kind == "time_step":
            radio.epoch += radio.tick * round((self.end - self.start) * radio.ticks)
