"""A circuit's error against the exact system, for many sets of part values at once."""

import numpy as np

from fdigen.analog.subcircuit import Subcircuit
from fdigen.approx.design import Design
from fdigen.approx.sampling import frequencies, on_axis
from fdigen.base.arrays import Complexes, Reals

_NUDGE = 1e-6
_ROWS_AT_ONCE = 256  # few enough to stay in the processor's cache


class Variation:
    def __init__(self, circuit: Subcircuit, design: Design, points: int) -> None:
        self.circuit, self.parts = circuit, circuit.parts()
        self.nominal = np.array([part.value for part in self.parts])
        self.omega = frequencies(design.system.response, design.spec.band, points)
        self._per_exact = 1 / design.system.response(self.omega)

    def errors(self, values: Reals) -> Complexes:
        """ln(response / exact), with one row for each row of values."""
        errors = np.empty((len(values), len(self.omega)), dtype=complex)
        for start in range(0, len(values), _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            named = {part.name: values[rows, i, None] for i, part in enumerate(self.parts)}
            ratio = self.circuit.response(on_axis(self.omega), named) * self._per_exact
            # Several times faster than the complex logarithm.
            errors[rows].real = np.log(ratio.real**2 + ratio.imag**2) / 2
            errors[rows].imag = np.arctan2(ratio.imag, ratio.real)
        return errors

    def sensitivities(self, values: Reals) -> Complexes:
        """d ln(response) / d ln(value), with one row a part."""
        nudged = values * np.exp(_NUDGE * np.eye(len(values) + 1, len(values)))
        errors = self.errors(nudged)
        return (errors[:-1] - errors[-1]) / _NUDGE
