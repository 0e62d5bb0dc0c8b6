"""A sensor that can fail. Bad readings hold the drive, and too many make it the safe output."""

from collections.abc import Sequence

from fdigen.digital.lowering.draft import ProgramDraft
from fdigen.digital.program import expressions as e
from fdigen.digital.program import statements as s


class SensorWatch:
    def __init__(self, draft: ProgramDraft) -> None:
        self._draft, interface = draft, draft.interface
        size = interface.output_range
        self._safe = draft.sample_constant(interface.safe_output, size, "SAFE_OUTPUT")
        self._held = draft.states.declare(s.Member("drive", self._safe, "held on a bad reading"))
        draft.preset.append(s.Assign(self._held, draft.start))
        self._count, self._most = None, None
        if samples := interface.fault_samples:
            type = e.INT16 if samples < e.INT16.ends[1] else e.INT32
            self._count = draft.states.scalar("bad_readings", type, "in a row", kept=True)
            self._most = e.Constant(samples, type, "FAULT_SAMPLES")

    @property
    def faulted(self) -> e.Expression | None:
        """None without a fault time."""
        return self._count and self._most and e.Compare(self._count, "==", self._most)

    def is_good(self, sample: e.Local) -> e.Expression:
        """The test of a measurement."""
        draft, interface = self._draft, self._draft.interface
        if not interface.sensor_range:
            if draft.sane_exponent is not None:
                return e.IsSane(sample, draft.sane_exponent)
            return e.Compare(sample, ">", e.Constant(sample.type.ends[0], sample.type))
        low, high = (
            draft.sample_constant(end, interface.input_range, name)
            for end, name in zip(interface.sensor_range, ("SENSOR_MIN", "SENSOR_MAX"), strict=True)
        )
        within = e.Not(e.Or(e.Compare(sample, "<", low), e.Compare(sample, ">", high)))
        if draft.sane_exponent is None:
            return within
        return e.And(e.IsSane(sample, draft.sane_exponent), within)

    def ending(self, output: e.Expression) -> list[s.Statement]:
        """Of a good sample, in place of returning its output."""
        stores: list[s.Statement] = [s.Assign(self._held, output)]
        if self._count:
            stores.append(s.Assign(self._count, e.Constant(0, self._count.type)))
        return stores

    def resuming(self, settle: Sequence[s.Statement]) -> list[s.Statement]:
        """The first good reading after a fault presets the controller to the drive in force."""
        if not self.faulted:
            return []
        drive = s.Let("output", self._applied or self._held)
        comment = "After a fault, go on from the drive in force"
        return [s.Block(comment, (s.If(self.faulted, (drive, *settle)),))]

    def sample(
        self, good: e.Expression | None, body: Sequence[s.Statement]
    ) -> tuple[s.Statement, ...]:
        """A routine that runs `body` on a good reading. Without `good`, every one is."""
        if good is None:
            return (*body, s.Return(self._held))
        flag = s.Let("good", good)
        statements: list[s.Statement] = [flag, s.Block("", (s.If(flag.local, tuple(body)),))]
        if self._count and self.faulted:
            one = e.Constant(1, self._count.type)
            counting = s.If(e.Not(self.faulted), (s.increase(self._count, one),))
            safe = [s.Assign(state, self._safe) for state in (self._held, self._applied) if state]
            missed = s.If(e.Not(flag.local), (counting, s.If(self.faulted, tuple(safe))))
            statements.append(s.Block("A bad reading moves no state of the controller", (missed,)))
        return (*statements, s.Return(self._held))

    @property
    def _applied(self) -> e.State | None:
        """With tracking, the drive may be worked by hand during a fault."""
        tracks = self._draft.interface.tracking_time
        return e.State("last_output", self._held.type) if tracks else None
