"""The slow states of the `multirate` form. `multirate/frame.py` has the mathematics.

A frame's end needs only two sums of the states, and those are linear. So the states take their
turns during the next frame, one a sample, and add up what its end will need. No step is long.
"""

from dataclasses import fields

import numpy as np

from fdigen.base.arrays import Reals
from fdigen.digital.arithmetic.base import Scale, Signal, Storage, Weighted, bounded
from fdigen.digital.interface import SlowPart
from fdigen.digital.lowering.draft import ProgramDraft
from fdigen.digital.multirate.frame import FrameMatrices
from fdigen.digital.multirate.scales import FrameScales
from fdigen.digital.program import expressions as e
from fdigen.digital.program import statements as s
from fdigen.digital.structure.cells import Cell, Stage

METHOD = """

The slowest states advance once a frame of several samples, from the mean and the tilt of that
frame's inputs. They take turns, one a sample. Within a frame they act together as one
integrator: their output is base + slope * sum, where `sum` adds up the input less `level`."""

_MEMBERS = {
    "base": "the slow states' output at the start of this frame",
    "level": "the input at which that output would stand still",
    "sum": "of the input less `level`, so far in this frame",
    "sum_of_sums": "gives the tilt",
    "mean": "of the last frame's inputs",
    "tilt": "how much larger its early inputs were than its late ones",
    "next_base": "from the states that have had their turn",
    "next_level": "likewise",
}


class SlowStates:
    def __init__(
        self, draft: ProgramDraft, part: SlowPart, stage: Stage, storage: Storage, feed: Signal
    ) -> None:
        self.cells = cells = stage.cells[: part.states]
        self._draft, self._frame, self._feed = draft, FrameMatrices(part), feed
        self._registers = storage.slow
        terms, states, wide = draft.interface.terms, draft.states, draft.arithmetic.wide
        self._prefix = prefix = f"{terms[part.branch].name}_" if terms else ""
        self._kept = {
            name: states.scalar(prefix + name, wide, why) for name, why in _MEMBERS.items()
        }
        self._phase = states.scalar(f"{prefix}phase", e.COUNTER, "samples so far in this frame")
        scales = FrameScales(*[Scale()] * len(fields(FrameScales)))
        if storage.slow:
            self._states = [register.stored for register in storage.slow]
            bounds = [state.scale.bound for state in self._states]
            scales = FrameScales.of(
                self._frame, feed.scale, wide.bits - feed.value.type.bits, bounds
            )
        else:
            self._states = [
                Signal(states.element("slow", wide, "advanced once a frame")) for _ in cells
            ]
            self._low = [
                states.element("carry", wide, "what `slow` is too coarse for") for _ in cells
            ]
        self._scales: dict[str, Scale] = vars(scales) | {"base": storage.total}
        self._outputs = {"base": self._frame.output, "level": self._frame.level}
        self._at_rest = self._rest()

    @property
    def caption(self) -> str:
        fastest = max(abs(cell.poles[0]) for cell in self.cells) / self._draft.interface.dt
        return (
            f"The {len(self.cells)} slowest states, up to {fastest:.3g} rad/s, "
            f"in frames of {self._frame.period} samples"
        )

    def contribution(self) -> e.Expression:
        """What they add to the output."""
        return self._sum("base", (1, self._read("base")), (self._frame.slope, self._read("sum")))

    def updates(self) -> list[s.Statement]:
        kept, turns = self._kept, self._turns()
        phase = s.Let("phase", self._phase)

        def when(relation: str, number: int, *body: s.Statement) -> s.If:
            limit = e.Constant(number, e.COUNTER)
            return s.If(e.Compare(phase.local, "<" if relation == "<" else "==", limit), body)

        body = (
            phase,
            s.Block("", (s.Assign(self._phase, e.Add(phase.local, e.Constant(1, e.COUNTER))),)),
            when("<", len(turns), *(when("==", at, *turn) for at, turn in enumerate(turns))),
            when("==", self._frame.period - 1, *self._end_of_frame()),
        )
        comment = "Advances the slow state whose turn it is, or ends the frame."
        return [
            s.increase(kept["sum"], e.Subtract(self._sum("sum", (1, self._feed)), kept["level"])),
            s.increase(kept["sum_of_sums"], kept["sum"]),
            s.Call(s.Routine(f"{self._prefix}take_turn", (), body, comment)),
        ]

    def preset(self, entering: Signal, cells: tuple[Cell, ...]) -> list[s.Statement]:
        """Each state still has a turn to come, so it starts a frame before its wanted value."""
        frame, starts = self._frame, np.array([cell.start for cell in cells])
        moves = frame.change @ starts + np.outer(frame.from_mean, [1, 0])
        moves[np.abs(moves) < 1e-12 * np.abs(frame.from_mean)[:, None]] = 0  # they are at rest
        earlier = starts - np.linalg.solve(np.eye(len(starts)) + frame.change, moves)
        values = dict(zip(self._states, earlier, strict=True)) | {self._read("mean"): (1, 0)}
        values |= {self._read(name): row @ starts for name, row in self._outputs.items()}
        signals, nearest_sum = (entering, self._draft.unbiased), self._draft.arithmetic.nearest_sum
        return [
            s.Assign(state.value, nearest_sum(state.scale, *zip(weights, signals, strict=True)))
            for state, weights in values.items()
            if any(weights) and isinstance(state.value, e.State)
        ]

    def _rest(self) -> Reals:
        """Each state under a steady input of 1; an integrator has none, and gets 0."""
        rest, signal = [], 1.0
        for cell in self.cells:
            source = signal if cell.chained else 1.0
            rest.append(0.0 if cell.kind == "integrator" else source)
            signal = 0.0 if cell.kind == "high-pass" else rest[-1]
        return np.array(rest)

    def _turns(self) -> list[list[s.Statement]]:
        """The work of the frame's first samples. Fixed point, with more products, spreads it."""
        # A chain's last cell goes first, as it needs the others' old values.
        halves = [(self._turn(at), self._passed_on(at)) for at in reversed(range(len(self.cells)))]
        if self._registers and 2 * len(halves) < self._frame.period:
            return [half for both in halves for half in both if half]
        return [[*turn, *passed_on] for turn, passed_on in halves]

    def _turn(self, index: int) -> list[s.Statement]:
        """Each state counts by its gap to the mean, so that it comes to rest exactly."""
        frame, mean = self._frame, self._read("mean")
        terms: list[Weighted] = [(frame.from_tilt[index], self._read("tilt"))]
        for rate, state, rests in zip(
            frame.change[index], self._states, self._at_rest, strict=True
        ):
            if rate:
                terms.append((-rate, self._gap(mean, state)) if rests else (rate, state))
        if self.cells[index].kind == "integrator":
            terms.append((frame.from_mean[index], mean))
        return self._advanced(index, terms)

    def _passed_on(self, index: int) -> list[s.Statement]:
        """Adds a state that has had its turn to what the end of the frame needs."""
        state, column = (
            self._states[index],
            np.eye(len(self.cells))[index] + self._frame.change[:, index],
        )
        return [
            s.increase(self._kept[f"next_{name}"], self._sum(name, (weight, state)))
            for name, row in self._outputs.items()
            if (weight := row @ column)
        ]

    def _gap(self, mean: Signal, state: Signal) -> Signal:
        aligned = self._draft.arithmetic.weighted_sum(state.scale, (1, mean))
        gap = state.like(e.Subtract(aligned, state.value))
        return bounded(gap, mean.scale.bound + state.scale.bound)

    def _advanced(self, index: int, terms: list[Weighted]) -> list[s.Statement]:
        """No increment is too small: floating point compensates, and fixed point carries."""
        arithmetic, state = self._draft.arithmetic, self._states[index]
        assert isinstance(state.value, e.State)
        if not self._registers:
            low, increment = self._low[index], arithmetic.weighted_sum(state.scale, *terms)
            return [s.increase(low, increment), s.Block("", (s.Fold(state.value, low),))]
        register = self._registers[index]
        increment = arithmetic.weighted_sum(register.increment_scale, *terms)
        gathering, whole = register.whole_part(increment)
        if self.cells[index].kind != "integrator":
            return [*gathering, s.increase(state.value, whole)]
        total = arithmetic.saturated(state.like(e.Add(state.value, whole)))
        return [*gathering, s.Assign(state.value, total)]

    def _end_of_frame(self) -> list[s.Statement]:
        frame, kept, read = self._frame, self._kept, self._read
        mean = s.Let("mean", self._sum("mean", (1, read("level")), (1 / frame.period, read("sum"))))
        centre = (frame.period + 1) / 2
        tilt = s.Let("tilt", self._sum("tilt", (1, read("sum_of_sums")), (-centre, read("sum"))))
        stores = [s.Assign(kept["mean"], mean.local), s.Assign(kept["tilt"], tilt.local)]
        for name, row in self._outputs.items():
            terms = (
                (1, read(name).like(kept[f"next_{name}"])),
                (row @ frame.from_mean, read("mean").like(mean.local)),
                (row @ frame.from_tilt, read("tilt").like(tilt.local)),
            )
            stores.append(s.Assign(kept[name], self._sum(name, *terms)))
        cleared = (
            *(kept[n] for n in ("sum", "sum_of_sums", "next_base", "next_level")),
            self._phase,
        )
        stores += [s.Assign(state, e.Constant(0, state.type)) for state in cleared]
        return [mean, tilt, s.Block("", tuple(stores))]

    def _read(self, name: str) -> Signal:
        return Signal(self._kept[name], self._scales[name])

    def _sum(self, like: str, *terms: Weighted) -> e.Expression:
        """In the scale of the member of that name."""
        return self._draft.arithmetic.weighted_sum(self._scales[like], *terms)
