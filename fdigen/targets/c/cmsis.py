"""Coefficient arrays for CMSIS-DSP's biquad kernels, refused where they would be inaccurate."""

import math
from dataclasses import dataclass

import numpy as np

from fdigen.base.arrays import Reals
from fdigen.base.errors import InputError
from fdigen.base.resources import render
from fdigen.base.results import Files
from fdigen.digital.formats import DOUBLE
from fdigen.digital.interface import Interface
from fdigen.digital.structure.biquads import biquad_responses, range_ratio, scaled_biquads
from fdigen.numerics.filtering import cascade

TIME_LIMIT = 1e-4
"""The largest error in a time response, as a fraction of its peak."""
FREQUENCY_LIMIT = 1e-3
"""The largest relative error of the frequency response in the band."""

# The arithmetic here is not bit for bit the kernel's, so the prediction must pass with room.
_MARGIN = 0.5
_LONGEST_TEST = 2**19
_LARGEST_POST_SHIFT = 30
_ONE = 2**31  # in q31


@dataclass(frozen=True)
class Kernel:
    function: str
    init: str
    instance: str
    state_type: str
    states: int
    """Per stage."""
    literal: str
    """How a coefficient is written, with every digit that it has."""


def _transposed(suffix: str, state_type: str, literal: str) -> Kernel:
    names = (f"arm_biquad_cascade_df2T_{part}{suffix}" for part in ("", "init_", "instance_"))
    return Kernel(next(names), next(names), next(names), state_type, 2, literal)


KERNELS = {
    "float": _transposed("f32", "float32_t", "{:.8e}f"),
    "double": _transposed("f64", "float64_t", "{:.16e}"),
    "q31": Kernel(
        "arm_biquad_cas_df1_32x64_q31",
        "arm_biquad_cas_df1_32x64_init_q31",
        "arm_biquad_cas_df1_32x64_ins_q31",
        "q63_t",
        4,
        "{:d}",
    ),
}


@dataclass(frozen=True, eq=False)
class Arrays:
    coefficients: np.ndarray
    """A row of b0, b1, b2, a1, a2 for each stage, in the kernel's type and with its signs."""
    post_shift: int = 0

    def sections(self) -> Reals:
        """The values that the coefficients stand for, in SciPy's layout."""
        rows = self.coefficients.astype(float)
        if self.coefficients.dtype.kind == "i":
            rows *= 2.0**self.post_shift / _ONE
        return np.column_stack([rows[:, :3], np.ones(len(rows)), -rows[:, 3:]])


def header_path(interface: Interface) -> str:
    return f"c/cmsis/{interface.name}_cmsis.h"


def cmsis_files(interface: Interface) -> Files:
    """A header with the arrays. Raises InputError if the kernel would not follow the design."""
    arrays = cmsis_arrays(interface)
    if problem := _inaccuracy(interface, arrays):
        other_type = "" if interface.format == DOUBLE else "`type` double, "
        raise InputError(
            f"`cmsis` is refused, because in {KERNELS[interface.type].function} {problem}. "
            f"Use the generated C, or try {other_type}a higher low end of `band`, or a longer `dt`"
        )
    return {header_path(interface): cmsis_header(interface, arrays)}


def cmsis_arrays(interface: Interface) -> Arrays:
    """The best arrays that we can make, accurate or not."""
    rows = np.delete(scaled_biquads(interface), 3, axis=1) * [1, 1, 1, -1, -1]
    if not interface.format.fixed:
        with np.errstate(over="ignore"):
            return Arrays(rows.astype(interface.array_type))
    shift = int(np.clip(math.frexp(np.abs(rows).max() * (1 + 1e-9))[1], 0, _LARGEST_POST_SHIFT))
    integers = np.rint(rows * _ONE / 2.0**shift).clip(-_ONE, _ONE - 1)
    return Arrays(integers.astype(np.int32), shift)


def cmsis_header(interface: Interface, arrays: Arrays) -> str:
    literal = KERNELS[interface.type].literal
    return render(
        "package/cmsis.h.j2",
        name=interface.name,
        macro=f"{interface.name.upper()}_CMSIS",
        kernel=KERNELS[interface.type],
        c_type=interface.c_type,
        fixed_point=interface.format.fixed,
        dt=f"{interface.dt:.9g}",
        input_range=f"{interface.input_range:.9g}",
        output_range=f"{interface.output_range:.9g}",
        post_shift=arrays.post_shift,
        rows=[[literal.format(value + 0) for value in row] for row in arrays.coefficients.tolist()],
    )


def trial_signals(interface: Interface) -> dict[str, np.ndarray]:
    """A step long enough for the slowest pole, and noise, both too small to overflow q31."""
    slowest = min((abs(pole) for pole in interface.model.poles), default=1.0)
    count = int(np.clip(5 / max(slowest, 1e-12), 4096, _LONGEST_TEST))
    shapes = {"step": np.ones(count), "noise": np.random.default_rng(0).uniform(-1, 1, count)}
    if not interface.format.fixed:
        return {name: interface.encode(shape) for name, shape in shapes.items()}
    sections = scaled_biquads(interface)
    return {
        name: interface.encode(
            shape * interface.input_range / 2 / max(np.abs(cascade(sections, shape)).max(), 1)
        )
        for name, shape in shapes.items()
    }


def frequency_error(interface: Interface, arrays: Arrays) -> float:
    """The largest relative error that rounding the coefficients makes in the band."""
    angles = np.geomspace(*interface.band, 500) * interface.dt
    response = biquad_responses(arrays.sections(), angles).prod(axis=0) / range_ratio(interface)
    exact, *beside = (interface.model.at_angles(angles * k) for k in (1, 0.9, 1.1))
    # At the bottom of a notch a relative error means nothing, so the neighbours count too.
    return float((np.abs(response - exact) / np.abs([exact, *beside]).max(axis=0)).max())


def _inaccuracy(interface: Interface, arrays: Arrays) -> str:
    """What would be wrong with these arrays, or nothing."""
    _, _, _, _, a1, a2 = arrays.sections().T
    if np.any((np.abs(a1) > 1 + a2) | (a2 > 1)):
        return "rounding moves a pole outside the unit circle"
    with np.errstate(all="ignore"):
        error = frequency_error(interface, arrays)
        if not error <= FREQUENCY_LIMIT:
            return (
                f"the frequency response is off by {error:.2g} (the limit is {FREQUENCY_LIMIT:g})"
            )
        for name, samples in trial_signals(interface).items():
            exact = cascade(scaled_biquads(interface), samples.astype(float))
            error = np.abs(_imitate(arrays, samples) - exact).max() / np.abs(exact).max()
            if not error <= _MARGIN * TIME_LIMIT:
                return (
                    f"rounding puts the {name} response off by about {error:.2g} of its peak "
                    f"(the limit is {_MARGIN * TIME_LIMIT:g})"
                )
    return ""


def _imitate(arrays: Arrays, samples: np.ndarray) -> Reals:
    """The kernel's output, with the rounding that matters."""
    if samples.dtype.kind == "f":
        return cascade(arrays.sections().astype(samples.dtype), samples)
    signal = samples.astype(float)
    for section in arrays.sections():
        signal = (np.floor(cascade([section], signal)) + _ONE) % (2 * _ONE) - _ONE
    return signal
