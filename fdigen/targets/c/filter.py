"""The compiled C as a Python object, which `fdigen.load_c` returns."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fdigen.base.arrays import Reals
from fdigen.base.errors import InputError
from fdigen.digital.interface import Interface
from fdigen.digital.routines import every_routine
from fdigen.digital.schedule import setter_name
from fdigen.system.names import plain_name
from fdigen.targets.c.library import Library, compile_library


class Filter:
    """The generated C, compiled for this machine, with one state.

    Get one from `fdigen.load_c`. Each method calls the C function of the same purpose, so the
    outputs have the C's own rounding, limits and anti-windup. Inputs and outputs are in the
    system's own units: in fixed point they are converted from and to samples, and an input beyond
    the input range saturates. `copy.copy` gives a second filter that starts from the same state.

    Examples
    --------
    >>> import fdigen
    >>> _ = fdigen.c("2 + 10/s", "pi", dt=0.01, band=(0.1, 10), tunable=True)
    >>> controller = fdigen.load_c("pi")
    >>> controller.process([1, 1, 1]).round(3)
    array([2.05, 2.15, 2.25])

    Take over from an output of 5 without a bump, and then double the integral gain:

    >>> controller.preset(1.0, 5.0)
    >>> round(controller.step(1.0), 3)
    5.0
    >>> controller.set_gains(2, 20)
    >>> controller.process([1, 1, 1]).round(3)
    array([5.1, 5.3, 5.5])
    """

    def __init__(self, library: Library) -> None:
        self._library, self._interface = library, library.interface
        self._state = library.new_state()
        self._pointer = library.ffi.from_buffer(self._state)
        self._routines = {each.name: each for each in every_routine(self._interface)}
        # A closed loop calls `step` up to millions of times, so it looks nothing up.
        step = self._routines["step"]
        assert step.result
        self._step, self._encode_input = library.function("step"), step.arguments[0].encode
        self._output_unit = step.result.unit
        self.reset()

    def __copy__(self) -> "Filter":
        twin = Filter(self._library)
        twin._state[:] = self._state
        return twin

    @property
    def dt(self) -> float:
        """The sample period in seconds."""
        return self._interface.dt

    def reset(self) -> None:
        """Put the filter at rest, with the gains of its expression. Calls `NAME_init`.

        Examples
        --------
        >>> import fdigen
        >>> _ = fdigen.c("2 + 10/s", "pi", dt=0.01, verify=False)
        >>> controller = fdigen.load_c("pi")
        >>> first = controller.step(1.0)
        >>> controller.reset()
        >>> controller.step(1.0) == first
        True
        """
        self._call("init")

    def step(self, value: float) -> float:
        """Advance by one sample period. Calls `NAME_step`.

        Parameters
        ----------
        value : float
            The input at this instant, in the system's input units.

        Returns
        -------
        float
            The output at the same instant, in the system's output units.

        Examples
        --------
        >>> import fdigen
        >>> _ = fdigen.c("2 + 10/s", "pi", dt=0.01, verify=False)
        >>> controller = fdigen.load_c("pi")
        >>> round(controller.step(1.0), 3), round(controller.step(1.0), 3)
        (2.05, 2.15)
        """
        return self._step(self._pointer, self._encode_input(value)) * self._output_unit

    def process(self, values: ArrayLike) -> Reals:
        """Filter a signal, going on from where the filter is. Calls `NAME_process`.

        Parameters
        ----------
        values : array_like
            One-dimensional inputs, `dt` seconds apart, in the system's input units.

        Returns
        -------
        numpy.ndarray
            One output for each input, in the system's output units.

        Raises
        ------
        InputError
            If `values` has more than one dimension.

        Examples
        --------
        >>> import fdigen
        >>> _ = fdigen.c("2 + 10/s", "pi", dt=0.01, verify=False)
        >>> controller = fdigen.load_c("pi")
        >>> controller.process([1, 1, 0]).round(3)
        array([2.05, 2.15, 0.2 ])
        """
        samples = np.ascontiguousarray(self._interface.encode(values))
        if samples.ndim != 1:
            raise InputError("process takes a one-dimensional signal")
        outputs = np.empty_like(samples)
        self._library.call("process", self._pointer, samples, outputs, len(samples))
        return self._interface.decode(outputs)

    def preset(self, input: float, output: float) -> None:
        """Prepare a bumpless start: the next `step(input)` returns `output`. Calls `NAME_preset`.

        Parameters
        ----------
        input : float
            The present input, in the system's input units.
        output : float
            The output to go on from, in the system's output units. It is kept within the limits.

        Examples
        --------
        >>> import fdigen
        >>> _ = fdigen.c("2 + 10/s", "pi", dt=0.01, verify=False)
        >>> controller = fdigen.load_c("pi")
        >>> controller.preset(1.0, 5.0)
        >>> round(controller.step(1.0), 3)
        5.0
        """
        self._call("preset", input, output)

    def update(self, setpoint: float, measured: float) -> float:
        """Advance a controller by one sample period, from a set point. Calls `NAME_update`.

        Parameters
        ----------
        setpoint, measured : float
            The values at this instant, in the system's input units. NaN is a bad reading, in
            fixed point too if the C has a fault time or a sensor's range.

        Returns
        -------
        float
            The output at the same instant, in the system's output units.

        Raises
        ------
        InputError
            If the C has no `NAME_update`, which `actuator` or `setpoint_weights` adds.

        Examples
        --------
        >>> import fdigen
        >>> _ = fdigen.c("2 + 10/s", "pi", dt=0.01, setpoint_weights=(0.5, 0), verify=False)
        >>> controller = fdigen.load_c("pi")
        >>> round(controller.update(1.0, 0.0), 3)  # the proportional term sees half the set point
        1.05
        """
        return self._call("update", setpoint, measured)

    def preset_update(self, setpoint: float, measured: float, output: float) -> None:
        """Prepare a bumpless start of `update`. Calls `NAME_preset_update`.

        Parameters
        ----------
        setpoint, measured : float
            The present values, in the system's input units.
        output : float
            What the next `update` with them returns, in the system's output units. It is kept
            within the limits.

        Raises
        ------
        InputError
            If the C has no `NAME_update`, which `actuator` or `setpoint_weights` adds.

        Examples
        --------
        >>> import fdigen
        >>> _ = fdigen.c("2 + 10/s", "pi", dt=0.01, setpoint_weights=(0.5, 0), verify=False)
        >>> controller = fdigen.load_c("pi")
        >>> controller.preset_update(1.0, 0.8, 5.0)
        >>> round(controller.update(1.0, 0.8), 3)
        5.0
        """
        self._call("preset_update", setpoint, measured, output)

    def track(self, applied: float) -> None:
        """Report the drive that was really applied after the last sample. Calls `NAME_track`.

        Parameters
        ----------
        applied : float
            In the system's output units. The integral action moves the output towards it.

        Raises
        ------
        InputError
            If the C was generated without ``tracking=True``.

        Examples
        --------
        >>> import fdigen
        >>> _ = fdigen.c("2 + 10/s", "pi", dt=0.01, tracking=True, verify=False)
        >>> controller = fdigen.load_c("pi")
        >>> for _ in range(500):  # an operator holds the drive at 3
        ...     output = controller.step(0.0)
        ...     controller.track(3.0)
        >>> round(output, 3)
        3.0
        """
        self._call("track", applied)

    def faulted(self) -> bool:
        """Whether bad readings have lasted for the fault time. Calls `NAME_faulted`.

        Returns
        -------
        bool
            True while the drive is the safe output.

        Raises
        ------
        InputError
            If the C was generated with neither `actuator` nor `fault_time`.

        Examples
        --------
        >>> import fdigen
        >>> bench = {"actuator": (0, 100), "operating_point": (30, 76), "fault_time": 0.02}
        >>> _ = fdigen.c("2 + 10/s", "pi", dt=0.01, verify=False, **bench)
        >>> controller = fdigen.load_c("pi")
        >>> [controller.update(76, measured) for measured in (76, float("nan"), float("nan"))]
        [30.0, 30.0, 0.0]
        >>> controller.faulted()
        True
        """
        return bool(self._call("faulted"))

    def set_feedforward(self, value: float) -> None:
        """Add a value to the drive, before the limits. Calls `NAME_set_feedforward`.

        Parameters
        ----------
        value : float
            In the system's output units. It holds from the next sample until the next call.

        Raises
        ------
        InputError
            If the C was generated without ``feedforward=True``.

        Examples
        --------
        >>> import fdigen
        >>> _ = fdigen.c("2 + 10/s", "pi", dt=0.01, limits=(-5, 5), feedforward=True, verify=False)
        >>> controller = fdigen.load_c("pi")
        >>> controller.set_feedforward(7)
        >>> controller.step(0.0)
        5.0
        """
        if not math.isnan(value):  # the C ignores one too, but fixed point has no sample for it
            self._call("set_feedforward", value)

    def set_gains(self, *gains: float) -> None:
        """Change the gain of each term without a bump in the output. Calls `NAME_set_gains`.

        Parameters
        ----------
        *gains : float
            One for each term, in the units of the expression and in the order of the generated
            header: proportional, integral, derivative.

        Raises
        ------
        InputError
            If the C was generated without ``tunable=True``, if the number of gains is wrong, or
            if a gain is beyond its range in fixed point.

        Examples
        --------
        >>> import fdigen
        >>> _ = fdigen.c("2 + 10/s", "pi", dt=0.01, tunable=True, verify=False)
        >>> controller = fdigen.load_c("pi")
        >>> controller.set_gains(4, 20)
        >>> round(controller.step(1.0), 3)
        4.1
        """
        known = self._interface.gain_ranges
        if not known or len(gains) != len(known):
            raise InputError(f"this filter's tunable gains are: {', '.join(known) or 'none'}")
        self._call("set_gains", *gains)

    def set(self, **values: float) -> None:
        """Change the parameters that vary, by name. Calls `NAME_set_a` for a parameter `a`.

        Parameters
        ----------
        **values : float
            In the units of the expression or of the spectra. One outside its range counts as the
            nearer end.

        Raises
        ------
        InputError
            If the C has no parameter of that name.

        Examples
        --------
        >>> import fdigen
        >>> _ = fdigen.c("k + 10/s", "pi", dt=0.01, band=(0.1, 1), vary={"k": (1, 3)}, verify=False)
        >>> controller = fdigen.load_c("pi")
        >>> controller.set(k=3)
        >>> round(controller.step(1.0), 1)
        3.0
        """
        schedule = self._interface.schedule
        known = {each.name: setter_name(each) for each in schedule.parameters} if schedule else {}
        if not known.keys() >= set(map(plain_name, values)):
            raise InputError(f"this filter's parameters are: {', '.join(known) or 'none'}")
        for name, value in values.items():
            self._call(known[plain_name(name)], value)

    def _call(self, name: str, *values: float) -> Any:
        """Any routine of the table, with arguments and result in the system's own units."""
        routine = self._routines[name]
        if not routine.present:
            raise InputError(
                f"this filter has no {name}; generate it with the option {routine.option}"
            )
        answer = self._library.function(name)(self._pointer, *routine.encode(values))
        return answer * routine.result.unit if routine.result else None


def compile_filter(folder: Path, interface: Interface, flags: Sequence[str] = ()) -> Filter:
    """Raises MissingToolError if there is no compiler."""
    return Filter(compile_library(folder, interface, flags))
