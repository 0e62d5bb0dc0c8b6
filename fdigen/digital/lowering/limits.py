"""From the sum to the output: the rate limit, rounding, saturation and anti-windup."""

from collections.abc import Sequence

from fdigen.digital.arithmetic.base import Scale, Signal
from fdigen.digital.lowering.cells import LoweredBranch
from fdigen.digital.lowering.draft import ProgramDraft, named
from fdigen.digital.program import expressions as e
from fdigen.digital.program import statements as s

_ABOVE, _BELOW = e.Local("above", e.BOOLEAN), e.Local("below", e.BOOLEAN)
_RISING, _FALLING = e.Local("too_fast_up", e.BOOLEAN), e.Local("too_fast_down", e.BOOLEAN)


def limited(value: e.Expression, low: e.Expression, high: e.Expression) -> e.Expression:
    return _either(e.Compare(value, ">", high), high, e.Compare(value, "<", low), low, value)


def output_ends(draft: ProgramDraft) -> tuple[e.Constant, e.Constant]:
    """The limits as samples; in fixed point without limits, the ends of the range."""
    interface, sample = draft.interface, draft.interface.format.sample
    if not interface.limits:
        return e.Constant(sample.ends[0], sample), e.Constant(sample.ends[1], sample)
    low, high = interface.limits
    return (
        draft.sample_constant(low, interface.output_range, "OUTPUT_MIN"),
        draft.sample_constant(high, interface.output_range, "OUTPUT_MAX"),
    )


def limits_like(draft: ProgramDraft, scale: Scale) -> tuple[e.Expression, e.Expression]:
    """The same in the type of a sum."""
    samples = (Signal(end, Scale(draft.interface.output_range)) for end in output_ends(draft))
    low, high = (draft.arithmetic.weighted_sum(scale, (1, sample)) for sample in samples)
    return low, high


def write_output(
    draft: ProgramDraft, total: Signal, branches: Sequence[LoweredBranch]
) -> e.Expression:
    """Adds the limits to the step, and returns the output sample."""
    interface = draft.interface
    saturates = bool(interface.limits) or interface.format.fixed
    if interface.rate_limit:
        total = _limit_rate(draft, total, interface.rate_limit * interface.dt, saturates)
    level, output = draft.arithmetic.rounded(total), total.value
    if saturates:
        low, high = output_ends(draft)
        comment, rounding = "Output limits", []
        if level != total:
            declaration, level = named("level", level)
            comment, rounding = "Round and saturate", [declaration]
        above = s.Let(_ABOVE.name, e.Compare(level.value, ">", high))
        below = s.Let(_BELOW.name, e.Compare(level.value, "<", low))
        draft.step.append(s.Block(comment, (*rounding, above, below)))
        output = _either(_ABOVE, high, _BELOW, low, e.converted(level.value, high.type))
    for branch in branches:
        if branch.held:
            draft.step.append(_anti_windup(draft, branch, level.scale, saturates))
    return output


def _limit_rate(draft: ProgramDraft, total: Signal, largest_step: float, saturates: bool) -> Signal:
    """The ramp has the type of the sum, so in fixed point it can move by less than an LSB."""
    arithmetic, y = draft.arithmetic, total.value
    ramp = _ramp_state(draft, "ramp", total, "the last output, for the rate limit")
    step = arithmetic.weighted_sum(total.scale, (1, _largest_step(draft, largest_step)))
    asked = s.Let("asked", e.Subtract(y, ramp))
    up = s.Let(_RISING.name, e.Compare(asked.local, ">", step))
    down = s.Let(_FALLING.name, e.Compare(asked.local, "<", e.Negate(step)))
    allowed = _either(_RISING, e.Add(ramp, step), _FALLING, e.Subtract(ramp, step), y)
    declaration, ramped = named("ramped", total.like(allowed))
    draft.step.append(s.Block("Rate limit", (asked, up, down, declaration)))
    reached = ramped.value
    if saturates:
        low, high = limits_like(draft, total.scale)
        reached = _either(_ABOVE, high, _BELOW, low, reached)
    draft.ending.append(s.Assign(ramp, reached))
    if draft.interface.tracking_time:
        draft.ending += _free_ramp(draft, total, step, ramp, saturates)
    return ramped


def _ramp_state(draft: ProgramDraft, name: str, total: Signal, comment: str) -> e.State:
    """It starts from the drive at rest, or from a preset."""
    rest, type = draft.interface.rest_drive, total.value.type
    if type.kind == "integer":
        rest = round(rest / total.scale.full_scale * 2 ** (type.bits - 1))
    state = draft.states.declare(s.Member(name, e.Constant(rest or 0, type), comment))
    preset = draft.arithmetic.weighted_sum(total.scale, (1, draft.wanted))
    draft.preset.append(s.Assign(state, preset))
    return state


def _free_ramp(
    draft: ProgramDraft, total: Signal, step: e.Expression, ramp: e.State, saturates: bool
) -> list[s.Statement]:
    """The output as it would be if no other drive had ever been applied.

    The real output stays within a step of the applied drive, so tracking must compare that drive
    with something else. The sum itself would do, but one wild reading takes it anywhere.
    """
    free = _ramp_state(draft, "free_ramp", total, "where `ramp` would be without tracking")
    lag = draft.states.scalar("lag", ramp.type, "`ramp` less `free_ramp`, until it is tracked")
    asked = s.Let("free_move", e.Subtract(total.value, free))
    up, down = e.Compare(asked.local, ">", step), e.Compare(asked.local, "<", e.Negate(step))
    moved = s.Let("free", _either(up, e.Add(free, step), down, e.Subtract(free, step), total.value))
    reached = limited(moved.local, *limits_like(draft, total.scale)) if saturates else moved.local
    return [asked, moved, s.Assign(free, reached), s.Assign(lag, e.Subtract(ramp, free))]


def _largest_step(draft: ProgramDraft, size: float) -> Signal:
    """In every fixed-point format it is a 32-bit fraction of the output's whole span."""
    if not draft.interface.format.fixed:
        return Signal(draft.sample_constant(size, 1.0, "OUTPUT_STEP"))
    span = 2 * draft.interface.output_range
    sample = min(round(size / span * 2**31), e.INT32.ends[1])
    return Signal(e.Constant(sample, e.INT32, "OUTPUT_STEP"), Scale(span))


def _anti_windup(
    draft: ProgramDraft, lowered: LoweredBranch, level: Scale, saturates: bool
) -> s.Block:
    """Conditional integration, applied to every state of the integral action."""
    stuck_up: e.Expression = _ABOVE
    stuck_down: e.Expression = _BELOW
    gain, drive = lowered.drive
    zero = e.Constant(0, drive.value.type)
    positive, negative = e.Compare(drive.value, ">", zero), e.Compare(drive.value, "<", zero)
    upwards, downwards = (positive, negative) if gain > 0 else (negative, positive)
    pushes_up: e.Expression = upwards
    pushes_down: e.Expression = downwards
    if lowered.branch.integrates:
        if draft.interface.rate_limit:
            stuck_up = e.Or(_ABOVE, _RISING) if saturates else _RISING
            stuck_down = e.Or(_BELOW, _FALLING) if saturates else _FALLING
    else:
        # With a finite gain, an overshoot comes back by itself unless the steady state is beyond.
        steady, (low, high) = (
            draft.arithmetic.weighted_sum(level, (gain, drive), *draft.bias),
            output_ends(draft),
        )
        pushes_up, pushes_down = e.Compare(steady, ">", high), e.Compare(steady, "<", low)
        if lowered.branch.term:
            # The other terms add to it with the same sign, and may reach a range that excludes 0.
            pushes_up, pushes_down = e.And(upwards, pushes_up), e.And(downwards, pushes_down)
    winds_up = e.Or(e.And(stuck_up, pushes_up), e.And(stuck_down, pushes_down))
    return s.Block(
        "Anti-windup: the memory stands still while the input would keep the output at a limit",
        (s.If(e.Not(winds_up), tuple(lowered.held)),),
    )


def _either(
    above: e.Expression,
    high: e.Expression,
    below: e.Expression,
    low: e.Expression,
    value: e.Expression,
) -> e.Expression:
    return e.Select(above, high, e.Select(below, low, value))
