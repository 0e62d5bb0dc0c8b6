"""A controller and a plant in negative feedback, both exact."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from fdigen.base.arrays import Complexes, Reals
from fdigen.base.errors import InputError
from fdigen.control.nyquist import Margins, NyquistCurve, OpenLoop
from fdigen.control.responses import LoopStep, Response
from fdigen.numerics.grids import OFF_AXIS, merged
from fdigen.numerics.roots import newton
from fdigen.system.analysis import LOW, end_order, resolving_grid, unstable_poles
from fdigen.system.delay import Plant
from fdigen.system.expression import System

Step = Literal["setpoint", "load"]
"""Where a unit step enters: at the set point, or at the plant's input."""


@dataclass(frozen=True)
class Loop:
    """drive = setpoint_path * setpoint - controller * output; output = plant * (drive + load)."""

    controller: System
    plant: Plant
    setpoint_path: System | None = None
    """The controller as the set point sees it, if set-point weights make that differ."""

    def __post_init__(self) -> None:
        for name, system in (("controller", self.controller), ("plant", self.plant.system)):
            if not system.terms:
                raise InputError(f"the {name} is zero at every frequency, so there is no loop")
        if not (1 + self._gain).terms:
            raise InputError("the controller times the plant is -1, so the loop has no solution")

    def with_hold(self, dt: float) -> "Loop":
        """The loop with half a sample more of dead time, which is what a hold adds to it.

        Aliases are left out. `SampledLoop` has them, for a controller that is already discrete.
        """
        return replace(self, plant=replace(self.plant, delay=self.plant.delay + dt / 2))

    def gain(self, omega: ArrayLike) -> Complexes:
        """The loop gain L at `omega` in rad/s."""
        return self.controller.response(omega) * self.plant.response(omega)

    @cached_property
    def curve(self) -> NyquistCurve:
        parts = (self.controller, self.plant.system)
        return NyquistCurve(
            OpenLoop(
                log_at=lambda s: self.controller.log_at(s) + self.plant.system.log_at(s),
                delay=self.plant.delay,
                omega=self._omega,
                unstable_poles=sum(unstable_poles(part, -OFF_AXIS) for part in parts),
                known_fault=cancelled_integrator(*(float(end_order(part, LOW)) for part in parts)),
            )
        )

    @cached_property
    def margins(self) -> Margins:
        return self.curve.margins()

    def output(self, step: Step = "setpoint") -> Response:
        """The plant's output after a unit step. Raises InputError unless the loop is stable."""
        plant, closed = self.plant.system, 1 + self._gain
        if step == "load":
            return self._step(plant, self.plant.delay).response(-plant / closed, 0.0)
        unseen = self.controller - self._setpoint_path
        error = (1 + unseen * plant) / closed
        return self._step(self._setpoint_path * plant, self.plant.delay).response(error, 1.0)

    def drive(self, step: Step = "setpoint") -> Response:
        """The controller's output after a unit step. A derivative on the step needs a filter."""
        path, lag = (-self._gain, self.plant.delay) if step == "load" else (self._setpoint_path, 0)
        return self._step(path, lag).response(None, 0.0)

    def require_stable(self) -> None:
        margins = self.margins
        if margins.stable is None:
            raise InputError(f"cannot tell whether the closed loop is stable: {margins.reason}")
        if margins.stable:
            return
        text = f"the closed loop is unstable: {margins.reason}"
        if (pole := self._growing_pole()) is not None:
            pair = f" ± {pole.imag:.4g}j" if pole.imag > 1e-9 * abs(pole) else ""
            text += f", such as s = {pole.real:+.3g}{pair}"
        # With more unstable poles, the nearest margin would understate what the gain must lose.
        if math.isfinite(margins.gain_margin_db) and margins.unstable_poles <= 2:
            text += (
                f". Its gain margin is {margins.gain_margin_db:.1f} dB, "
                f"at {margins.phase_crossover:.4g} rad/s"
            )
        raise InputError(text)

    def _growing_pole(self) -> complex | None:
        """The fastest that Newton's method reaches from the crossovers. It is for a message."""
        margins = self.margins
        omega = np.array(
            [*margins.crossovers, margins.phase_crossover, margins.sensitivity_frequency]
        )
        starts = omega[(omega > 0) & np.isfinite(omega), None] * [1j + 1e-4, 1j + 0.3, 1]

        def log_at(s: Complexes) -> Complexes:
            return np.log(1 + self.controller.at(s) * self.plant.at(s))

        with np.errstate(all="ignore"):
            roots = newton(log_at, starts.ravel())
            roots = roots[(log_at(roots).real < math.log(1e-6)) & (roots.real > 0)]
        if not len(roots):
            return None
        pole = roots[roots.real.argmax()]
        return complex(pole.real, abs(pole.imag))

    @cached_property
    def _gain(self) -> System:
        return self.controller * self.plant.system

    @property
    def _setpoint_path(self) -> System:
        return self.controller if self.setpoint_path is None else self.setpoint_path

    @cached_property
    def _omega(self) -> Reals:
        grids = [resolving_grid(part) for part in (self.controller, self.plant.system)]
        omega = merged(*grids)
        return omega[(omega >= max(g[0] for g in grids)) & (omega <= min(g[-1] for g in grids))]

    def _step(self, path: System, lag: float) -> LoopStep:
        self.require_stable()
        return LoopStep(path, lag, self._gain, self.plant.delay, self.curve.omega)


def cancelled_integrator(controller_order: float, plant_order: float) -> str:
    """Why a loop drifts, if it does. The orders are those of s at low frequency."""
    if controller_order * plant_order >= 0:
        return ""
    if plant_order < 0:
        return "the controller blocks DC and the plant integrates, so any load makes it drift"
    return "the plant blocks DC and the controller integrates, so the drive grows without end"
