"""The slow states of the `multirate` form. `multirate/frame.py` has the mathematics.

A frame's end needs only two sums of the states, and those are linear. So the states take their
turns during the next frame, one a sample, and add up what its end will need. No step is long.
"""

import numpy as np

from fdigen.base.arrays import Reals
from fdigen.digital.arithmetic.base import Scale, Signal
from fdigen.digital.interface import SlowPart
from fdigen.digital.lowering.draft import ProgramDraft
from fdigen.digital.multirate.frame import FrameMatrices
from fdigen.digital.program import expressions as e
from fdigen.digital.program import statements as s
from fdigen.digital.structure.cells import Cell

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
    def __init__(self, draft: ProgramDraft, part: SlowPart, cells: tuple[Cell, ...]) -> None:
        self._draft, self._cells, self._frame = draft, cells, FrameMatrices(part)
        terms, states, real = draft.interface.terms, draft.states, draft.arithmetic.wide
        self._prefix = prefix = f"{terms[part.branch].name}_" if terms else ""
        self._kept = {
            name: states.scalar(prefix + name, real, why) for name, why in _MEMBERS.items()
        }
        self._phase = states.scalar(f"{prefix}phase", e.COUNTER, "samples so far in this frame")
        self._high = [states.element("slow", real, "advanced once a frame") for _ in cells]
        self._low = [states.element("carry", real, "what `slow` is too coarse for") for _ in cells]
        self._outputs = {"base": self._frame.output, "level": self._frame.level}
        self._at_rest = self._rest()

    @property
    def caption(self) -> str:
        fastest = max(abs(cell.poles[0]) for cell in self._cells) / self._draft.interface.dt
        return (
            f"The {len(self._cells)} slowest states, up to {fastest:.3g} rad/s, "
            f"in frames of {self._frame.period} samples"
        )

    def contribution(self) -> e.Expression:
        """What they add to the output."""
        return self._sum((1, self._kept["base"]), (self._frame.slope, self._kept["sum"]))

    def updates(self, feed: Signal) -> list[s.Statement]:
        kept, count = self._kept, len(self._cells)
        phase = s.Let("phase", self._phase)

        def when(relation: str, number: int, *body: s.Statement) -> s.If:
            limit = e.Constant(number, e.COUNTER)
            return s.If(e.Compare(phase.local, "<" if relation == "<" else "==", limit), body)

        # A chain's last cell goes first, as it needs the others' old values.
        turns = (when("==", turn, *self._turn(count - 1 - turn)) for turn in range(count))
        body = (
            phase,
            s.Block("", (s.Assign(self._phase, e.Add(phase.local, e.Constant(1, e.COUNTER))),)),
            when("<", count, *turns),
            when("==", self._frame.period - 1, *self._end_of_frame()),
        )
        comment = "Advances the slow state whose turn it is, or ends the frame."
        return [
            s.increase(kept["sum"], e.Subtract(feed.value, kept["level"])),
            s.increase(kept["sum_of_sums"], kept["sum"]),
            s.Call(s.Routine(f"{self._prefix}take_turn", (), body, comment)),
        ]

    def preset(self, entering: Signal) -> list[s.Statement]:
        """Each state still has a turn to come, so it starts a frame before its wanted value."""
        frame, starts = self._frame, np.array([cell.start for cell in self._cells])
        moves = frame.change @ starts + np.outer(frame.from_mean, [1, 0])
        moves[np.abs(moves) < 1e-12 * np.abs(frame.from_mean)[:, None]] = 0  # they are at rest
        earlier = starts - np.linalg.solve(np.eye(len(starts)) + frame.change, moves)
        values = dict(zip(self._high, earlier, strict=True)) | {self._kept["mean"]: (1, 0)}
        values |= {self._kept[name]: row @ starts for name, row in self._outputs.items()}
        signals = entering.value, self._draft.wanted.value
        return [
            s.Assign(state, self._sum(*zip(weights, signals, strict=True)))
            for state, weights in values.items()
            if any(weights)
        ]

    def _rest(self) -> Reals:
        """Each state under a steady input of 1; an integrator has none, and gets 0."""
        rest, signal = [], 1.0
        for cell in self._cells:
            source = signal if cell.chained else 1.0
            rest.append(0.0 if cell.kind == "integrator" else source)
            signal = 0.0 if cell.kind == "high-pass" else rest[-1]
        return np.array(rest)

    def _turn(self, index: int) -> list[s.Statement]:
        """Each state counts by its gap to the mean, so that it comes to rest exactly."""
        frame, kept, high = self._frame, self._kept, self._high[index]
        terms: list[tuple[float, e.Expression]] = [(frame.from_tilt[index], kept["tilt"])]
        for rate, state, rests in zip(frame.change[index], self._high, self._at_rest, strict=True):
            terms.append((-rate, e.Subtract(kept["mean"], state)) if rests else (rate, state))
        if self._cells[index].kind == "integrator":
            terms.append((frame.from_mean[index], kept["mean"]))
        passed_on = np.eye(len(self._cells))[index] + frame.change[:, index]
        return [
            s.increase(self._low[index], self._sum(*terms)),
            s.Block("", (s.Fold(high, self._low[index]),)),
            *(
                s.increase(kept[f"next_{name}"], self._sum((weight, high)))
                for name, row in self._outputs.items()
                if (weight := row @ passed_on)
            ),
        ]

    def _end_of_frame(self) -> list[s.Statement]:
        frame, kept = self._frame, self._kept
        mean = s.Let("mean", self._sum((1, kept["level"]), (1 / frame.period, kept["sum"])))
        centre = (frame.period + 1) / 2
        tilt = s.Let("tilt", self._sum((1, kept["sum_of_sums"]), (-centre, kept["sum"])))
        stores = [s.Assign(kept["mean"], mean.local), s.Assign(kept["tilt"], tilt.local)]
        for name, row in self._outputs.items():
            new = (row @ frame.from_mean, mean.local), (row @ frame.from_tilt, tilt.local)
            stores.append(s.Assign(kept[name], self._sum((1, kept[f"next_{name}"]), *new)))
        cleared = (
            *(kept[n] for n in ("sum", "sum_of_sums", "next_base", "next_level")),
            self._phase,
        )
        stores += [s.Assign(state, e.Constant(0, state.type)) for state in cleared]
        return [mean, tilt, s.Block("", tuple(stores))]

    def _sum(self, *terms: tuple[float, e.Expression]) -> e.Expression:
        return self._draft.arithmetic.weighted_sum(Scale(), *((w, Signal(x)) for w, x in terms))
