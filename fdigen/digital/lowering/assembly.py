"""Puts the parts together: a body for each entry in the table of routines."""

from collections.abc import Sequence

from fdigen.digital.interface import Interface
from fdigen.digital.lowering import biquads, multirate
from fdigen.digital.lowering.cells import CellWriter
from fdigen.digital.lowering.draft import ProgramDraft
from fdigen.digital.lowering.inputs import Inputs
from fdigen.digital.lowering.limits import limited, output_ends, write_output
from fdigen.digital.lowering.schedule import ScheduledCells
from fdigen.digital.lowering.sensor import SensorWatch
from fdigen.digital.lowering.terms import SumOfTerms
from fdigen.digital.lowering.tracking import write_tracking
from fdigen.digital.program import expressions as e
from fdigen.digital.program import statements as s
from fdigen.digital.routines import routines_of
from fdigen.digital.structure.cells import Branch

Body = tuple[s.Statement, ...]


def lower(interface: Interface, branches: Sequence[Branch], guard: bool) -> s.Program:
    """Raises InputError if the number format cannot carry the design."""
    cascade = interface.form == "biquad"
    draft = ProgramDraft(interface, branches, guard)
    inputs = Inputs(draft)
    bodies: dict[str, Body] = {}

    writer = ScheduledCells(draft) if interface.schedule else CellWriter(draft)
    lowered = [writer.write(index, inputs.of(each.term)) for index, each in enumerate(branches)]
    if interface.terms:
        terms = SumOfTerms(draft, lowered)
        total = terms.output
        if interface.gain_ranges:
            bodies["set_gains"] = terms.set_gains()
    else:
        total = biquads.write_biquads(draft, inputs.of(None)) if cascade else lowered[0].output
        if draft.bias:
            assert isinstance(total.value, e.Local)
            draft.step.append(
                s.Block(_bias_caption(interface), tuple(draft.with_bias(total.value)))
            )
    output = write_output(draft, total, lowered)
    if interface.tracking_time:
        output, bodies["track"] = write_tracking(draft, total, output)
    if interface.feedforward:
        value = draft.sample("value")
        store = s.Assign(e.State("feedforward", value.type), value)
        bodies["set_feedforward"] = draft.if_sane([value], store)
    if isinstance(writer, ScheduledCells):
        bodies |= writer.routines(terms.offset)
    entries = _entry_points(draft, inputs, output)
    bodies |= entries | {"init": entries["init"] + bodies.get("init", ())}

    routines = tuple(
        s.Routine(name, tuple(draft.sample(each.name) for each in routine.arguments), bodies[name])
        for name, routine in routines_of(interface).items()
    )
    method = biquads.METHOD if cascade else draft.arithmetic.method
    if interface.multirate:
        method += multirate.METHOD
    return s.Program(draft.states.members(), routines, method)


def _bias_caption(interface: Interface) -> str:
    if not interface.feedforward:
        return "The drive at the operating point"
    return (
        "The drive at the operating point, and the feedforward"
        if interface.rest_drive
        else "The feedforward"
    )


def _entry_points(draft: ProgramDraft, inputs: Inputs, output: e.Expression) -> dict[str, Body]:
    """The reset, and the routines that take a sample or preset the next one."""
    interface, measured = draft.interface, draft.sample("measured")
    watch = SensorWatch(draft) if interface.watches_sensor else None
    from_error, from_setpoint = inputs.from_error(), []
    if interface.has_update:
        from_setpoint = inputs.from_setpoint(watch.is_good(measured) if watch else None)
    starting = _starting(draft)
    # The upkeep comes first, because GCC then needs fewer registers than if it comes last.
    upkeep = s.Block("", tuple(draft.arithmetic.upkeep()))
    result = watch.ending(output) if watch else [s.Return(output)]
    advance = (upkeep, *draft.step, s.Block("", (*draft.ending, *result)))

    members = draft.states.members()
    clear = s.Call(
        s.Routine("clear", (), tuple(s.Reset(m) for m in members if not m.kept_by_preset))
    )
    settle = _settle(draft, clear)
    if from_setpoint:
        comment = "One sample. `u` is the error"
        comment += (
            ", and `u_p` and `u_d` have a weighted set point."
            if interface.setpoint_weights
            else "."
        )
        advance = (s.Call(s.Routine("advance", inputs.locals, advance, comment)),)
        settle = (s.Call(s.Routine("settle", (*inputs.locals, draft.sample("output")), settle)),)
    bodies: dict[str, Body] = {
        "init": (clear, *(s.Reset(m) for m in members if m.kept_by_preset)),
        "step": (*from_error, *advance),
        "preset": s.without_unused([*from_error, *settle]),
        "update": (*from_setpoint, *starting, *advance),
        "preset_update": (*from_setpoint, *settle),
    }
    if watch:
        going_on = (*watch.resuming(settle), *advance)
        sane = draft.sane_exponent
        good_error = None if sane is None else e.IsSane(draft.sample("input"), sane)
        bodies["step"] = watch.sample(good_error, (*inputs.from_error(known_good=True), *going_on))
        update = (*inputs.from_setpoint(), *starting, *going_on)
        bodies["update"] = watch.sample(watch.is_good(measured), update)
        if watch.faulted:
            bodies["faulted"] = (s.Return(watch.faulted),)
    return bodies


def _starting(draft: ProgramDraft) -> Body:
    if not (body := s.without_unused(draft.start_up)):
        return ()
    comment = "The first error is no step, so the derivative starts at rest with it"
    return (s.Block(comment, (s.If(draft.is_starting(), body),)),)


def _settle(draft: ProgramDraft, clear: s.Call) -> Body:
    """The body of a preset. An output beyond the limits would be stored as windup."""
    sample = draft.sample("output")
    start = draft.guarded(sample, e.Constant(0, sample.type))
    declarations = []
    if draft.interface.limits:
        if start != sample:
            declarations.append(s.Let("asked", start))
            start = declarations[-1].local
        start = limited(start, *output_ends(draft))
    declarations.append(s.Let(draft.start.name, start))
    declarations.append(s.Let("wanted", draft.widened_output(draft.start).value))
    declarations = [each for each in declarations if each.value != each.local]
    declarations += draft.unbias
    return s.without_unused([*declarations, s.Block("", (clear, *s.without_unused(draft.preset)))])
