"""The realise stage: from a designed model to its interface and its per-sample program."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from fdigen.approx.design import Design
from fdigen.approx.spec import Deviation
from fdigen.approx.terms import GainTerm
from fdigen.base.errors import InputError
from fdigen.digital.arithmetic.base import FEWEST_RATE_STEPS
from fdigen.digital.bench import LoggedLevels, on_the_bench
from fdigen.digital.integers import sampled_error, with_integers
from fdigen.digital.interface import ControllerTerm, Interface
from fdigen.digital.lowering.assembly import lower
from fdigen.digital.lowering.terms import fade_rate
from fdigen.digital.multirate.planning import deviation_with, multirate_error, slow_parts
from fdigen.digital.program.expressions import IsSane
from fdigen.digital.program.identity import design_id
from fdigen.digital.program.statements import Program, find
from fdigen.digital.ranges import chosen_output_range
from fdigen.digital.resolution import Resolution, check_span
from fdigen.digital.structure.branches import branches_of
from fdigen.digital.structure.cells import Branch
from fdigen.digital.structure.tracking import integral_time
from fdigen.options.code import CodeOptions


@dataclass(frozen=True)
class Realisation:
    design: Design
    interface: Interface
    branches: tuple[Branch, ...]
    """The structure that the program computes; none in the biquad form."""
    program: Program

    @property
    def error(self) -> Deviation:
        """The largest in the band, as sampled and with the coefficients as they are generated."""
        if self.interface.multirate:
            errors = multirate_error(self.interface, self.design)
            return deviation_with(self.interface, self.design, *errors)
        return sampled_error(self.interface, self.design)

    @cached_property
    def resolution(self) -> Resolution | None:
        """Only where it is coarse enough to matter."""
        is_short = self.interface.format.is_short
        return Resolution.of(self.interface, self.branches) if is_short else None

    @property
    def can_preset(self) -> bool:
        """False for a filter with no state that could hold an output."""
        cells = (cell for each in self.branches for stage in each.stages for cell in stage.cells)
        return not self.branches or bool(self.interface.terms) or any(c.start[1] for c in cells)

    @property
    def anti_windup(self) -> bool:
        return bool(self.interface.held_poles)

    @property
    def largest_input(self) -> float | None:
        """The guard replaces an input of this size or more. None without a guard."""
        return next((2.0**test.exponent for test in find(IsSane, self.program)), None)

    @property
    def guarded(self) -> bool:
        return self.largest_input is not None

    @property
    def fade_rate(self) -> float:
        """The fraction of itself that the offset in a sum of terms loses each sample."""
        return 0.0 if self.interface.model.integrates else fade_rate(self.interface)


def realise(
    name: str,
    design: Design,
    options: CodeOptions,
    terms: Sequence[GainTerm] = (),
    log: LoggedLevels | None = None,
) -> Realisation:
    """`design` is a prototype with its `dt`; where the options need terms, the sum of `terms`."""
    interface = interface_of(name, design, options, terms, log)
    check_controller(interface)
    branches = branches_of(interface)
    if interface.format.is_short:
        check_span(interface, design)
        interface, branches = with_integers(interface, branches, design)
    if interface.form == "multirate":
        interface = replace(interface, multirate=slow_parts(interface, branches, design))
    return lowered(design, interface, branches, options)


def lowered(
    design: Design, interface: Interface, branches: tuple[Branch, ...], options: CodeOptions
) -> Realisation:
    interface = replace(interface, held_poles=_held_poles(interface, branches, options))
    program = lower(interface, branches, options.guard)
    ranges = interface.input_range, interface.output_range
    identity = design_id(interface.name, interface.dt, ranges, program)
    return Realisation(design, replace(interface, design_id=identity), branches, program)


def interface_of(
    name: str,
    design: Design,
    options: CodeOptions,
    designed: Sequence[GainTerm],
    log: LoggedLevels | None,
) -> Interface:
    assert design.dt
    dt, band, model = design.dt, design.spec.band, design.discrete
    terms = [
        ControllerTerm(t.name, t.gain, t.design.discrete, str(t.design.system)) for t in designed
    ]
    weights = dict(zip("pd", options.setpoint_weights or (), strict=False))
    tracking_time = options.tracking_time
    if options.tracking and not tracking_time:
        tracking_time = integral_time(model, band, dt)
    interface = Interface(
        name,
        options.type,
        options.form,
        dt,
        band,
        model,
        options.input_range,
        sampling="held" if design.is_held else "bilinear",
        limits=options.limits,
        gain_ranges={term.name: term.gain_range for term in terms if options.tunable},
        terms=tuple(replace(t, setpoint_weight=weights.get(t.action, 1.0)) for t in terms),
        setpoint_weights=options.setpoint_weights,
        rate_limit=options.rate_limit,
        tracking_time=tracking_time,
    )
    interface = on_the_bench(interface, options, log)
    if not interface.format.fixed:
        return interface
    output_range = options.output_range or chosen_output_range(interface, design.system)
    return replace(interface, output_range=output_range)


def check_controller(interface: Interface) -> None:
    """Refuses a feature that would do nothing in this controller, or not what it says."""
    weights, actions = interface.setpoint_weights, {term.action for term in interface.terms}
    if weights and "p" not in actions and (weights[0] != 1 or "d" not in actions):
        raise InputError(
            "`setpoint_weights` B weights the proportional term and C the derivative term, but "
            "this controller has no proportional term of its own; write it as a sum, such as "
            "2 + 1/s^0.9 + 0.5 s^0.8"
        )
    if interface.tracking_time and not interface.model.integrates:
        raise InputError(
            "`tracking` corrects integral action, and this controller has none; leave it out"
        )
    if interface.format.fixed and abs(interface.safe_output) > interface.output_range:
        raise InputError(
            f"`safe_output` is beyond the output's range of {interface.output_range:g}; "
            "give `limits` that hold it, or raise `output_range`"
        )
    if interface.rate_limit:
        largest = max(map(abs, interface.limits or (0,)))
        resolution = largest * 2.0 ** (-23 if interface.format.bits == 32 else -52)
        if interface.format.fixed:
            resolution = interface.output_range * 2.0**-30
        if interface.rate_limit < (slowest := FEWEST_RATE_STEPS * resolution / interface.dt):
            raise InputError(
                f"{interface.type} cannot resolve a `rate_limit` below {slowest:.2g} a second over "
                "this output's range; raise it, lengthen `dt` or use `type` double"
            )


def _held_poles(
    interface: Interface, branches: Sequence[Branch], options: CodeOptions
) -> tuple[complex, ...]:
    """A rate limit winds up only an integrator. Any other state catches up by itself."""
    winds_up = interface.limits or (interface.rate_limit and interface.model.integrates)
    if not (options.anti_windup and winds_up):
        return ()
    cells = (cell for branch in branches for stage in branch.stages for cell in stage.cells)
    return tuple(pole for cell in cells if cell.is_integral for pole in cell.poles)
