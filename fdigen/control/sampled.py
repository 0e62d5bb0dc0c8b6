"""A discrete controller in feedback with a held plant, with every alias counted."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fdigen.base.arrays import Complexes, Reals
from fdigen.control.figures import integral
from fdigen.control.hold import HeldPlant
from fdigen.control.loop import cancelled_integrator
from fdigen.control.nyquist import Margins, NyquistCurve, OpenLoop
from fdigen.numerics.grids import OFF_AXIS, around, merged
from fdigen.rational.discrete import DiscreteModel
from fdigen.system.analysis import LOW, LOWEST, end_order, resolving_grid, unstable_poles

_LIGHT_DAMPING = 0.3  # the plain grid follows a root that is damped better
_STEPS = np.outer([-1, 1], 2.0 ** np.arange(-2, 30)).ravel()  # in widths, up to 1/OFF_AXIS


@dataclass(frozen=True, eq=False)
class SampledLoop:
    controller: DiscreteModel
    plant: HeldPlant

    def gain(self, omega: Reals) -> Complexes:
        """The loop gain L at `omega` in rad/s, up to pi/dt."""
        lag = omega * self.plant.whole_samples * self.plant.dt
        return self._without_delay(np.multiply(1j, omega)) * np.exp(-1j * lag)

    @cached_property
    def curve(self) -> NyquistCurve:
        dt, system = self.plant.dt, self.plant.plant.system
        nyquist, omega = np.pi / dt, resolving_grid(system)
        with np.errstate(divide="ignore"):
            zeros, poles = (
                np.log1p(q + 0j) for q in (self.controller.zeros, self.controller.poles)
            )
        # The logarithm of exp(rate * dt) folds a resonance above the Nyquist frequency below it.
        folded = self.plant.rates.real * dt + 1j * np.angle(np.exp(1j * self.plant.rates.imag * dt))
        roots = np.concatenate([zeros, poles, folded])
        roots = roots[np.isfinite(roots)] / dt  # a root at z = 0 has no logarithm
        roots = roots[np.abs(roots.real) < _LIGHT_DAMPING * np.abs(roots.imag)]
        centres = np.abs(roots.imag)
        narrow = around(centres, np.maximum(np.abs(roots.real), OFF_AXIS * centres), _STEPS)
        omega = merged(omega, narrow, np.linspace(0, nyquist, 33)[1:])
        omega = np.append(omega[(omega >= LOWEST) & (omega < nyquist * (1 - 1e-7))], nyquist)
        outside = np.count_nonzero((poles != 0) & (poles.real > -OFF_AXIS * np.abs(poles.imag)))
        return NyquistCurve(
            OpenLoop(
                log_at=lambda s: np.log(self._without_delay(s)),
                delay=self.plant.whole_samples * dt,
                omega=omega,
                unstable_poles=int(outside) + unstable_poles(system, -OFF_AXIS),
                sampled=True,
                known_fault=cancelled_integrator(self._order, float(end_order(system, LOW))),
            )
        )

    @cached_property
    def margins(self) -> Margins:
        return self.curve.margins()

    @cached_property
    def noise_gain(self) -> float:
        """The RMS of the drive over that of white noise on each reading, in a stable loop."""
        omega, gain = self._noise_grid
        return _rms(omega, self.controller.at_angles(omega * self.plant.dt) / (1 + gain))

    @cached_property
    def output_noise_gain(self) -> float:
        """The same for the plant's own output."""
        omega, gain = self._noise_grid
        return _rms(omega, gain / (1 + gain))

    @cached_property
    def _noise_grid(self) -> tuple[Reals, Complexes]:
        # The dead time makes the sensitivity ripple, which the curve's own grid does not follow.
        omega = merged(self.curve.omega, np.pi / self.plant.dt * np.geomspace(1e-6, 1, 1500))
        return omega, self.gain(omega)

    @property
    def _order(self) -> int:
        """The power of z - 1 that the controller goes as at low frequency."""
        return int(np.sum(self.controller.zeros == 0) - np.sum(self.controller.poles == 0))

    def _without_delay(self, s: Complexes) -> Complexes:
        return self.controller.at(np.expm1(s * self.plant.dt)) * self.plant.at(s)


def _rms(omega: Reals, response: Complexes) -> float:
    """Of unit white noise through the response. `omega` ends at the Nyquist frequency."""
    return float(np.sqrt(integral(omega, np.abs(response) ** 2) / omega[-1]))
