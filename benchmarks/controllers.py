"""A whole controller on the emulated targets, beside the two that people write for themselves.

Those are a textbook PID, and the same FOPID as Grünwald-Letnikov sums with as few taps as meet
the same tolerance. See docs/benchmarks/cost.md.
"""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from instructions import Kernel, measure, print_table

import fdigen
from fdigen.base.errors import FdigenError, InputError
from fdigen.inputs.stored.build import load_build
from fdigen.targets.board.emulated.catalogue import TARGETS
from fdigen.targets.c.filter import compile_filter

KP, KI, KD, LAMBDA, MU = 2.0, 5.0, 0.1, 0.9, 0.6
SYSTEM = f"{KP} + {KI}/s^{LAMBDA} + {KD} s^{MU}"
DT, BAND, LIMIT = 0.002, (1.0, 30.0), 10.0
TOLERANCE_DB, TOLERANCE_DEGREES = 0.1, 1.0
OPTIONS = {"dt": DT, "band": BAND, "limits": (-LIMIT, LIMIT), "setpoint_weights": (0.7, 0)}
CORES = ("atmega328p", "cortex-m0", "cortex-m4")
_MOST_TAPS = 20_000

# The harness counts calls of `peer_step`, so that is the update, with a set point of zero.
_HEADER = """\
#include <stddef.h>
#include <stdint.h>
{state}
#define PEER_DESIGN_ID {design_id}UL
typedef {sample} peer_sample_t;
void peer_init(peer_state_t *state);
{sample} peer_update(peer_state_t *state, {sample} setpoint, {sample} measured);
{sample} peer_step(peer_state_t *state, {sample} input);
void peer_process(peer_state_t *state, const {sample} *input, {sample} *output, size_t count);
void peer_preset(peer_state_t *state, {sample} input, {sample} output);
"""
_SOURCE = """\
#include "peer.h"
__attribute__((noinline, noclone)) {sample} peer_update(peer_state_t *, {sample}, {sample});
{code}
{sample} peer_step(peer_state_t *state, {sample} input) {{ return peer_update(state, 0, input); }}
void peer_process(peer_state_t *state, const {sample} *input, {sample} *output, size_t count)
{{
    for (size_t i = 0; i < count; i++) output[i] = peer_step(state, input[i]);
}}
void peer_preset(peer_state_t *state, {sample} input, {sample} output) {{}}
"""
_LIMITED = f"""\
    if (drive > {LIMIT}f) {{ drive = {LIMIT}f; if (step > 0) step = 0; }}
    if (drive < -{LIMIT}f) {{ drive = -{LIMIT}f; if (step < 0) step = 0; }}
    state->integral += step;
    return drive;
"""
_PID_STATE = "typedef struct { float integral, derivative, last; } peer_state_t;"
_PID = f"""\
void peer_init(peer_state_t *state) {{ state->integral = state->derivative = state->last = 0; }}
float peer_update(peer_state_t *state, float setpoint, float measured)
{{
    float step = {KI * DT}f * (setpoint - measured);
    state->derivative = 0.7f * state->derivative - {0.3 * KD / DT}f * (measured - state->last);
    state->last = measured;
    float drive = {KP}f * (0.7f * setpoint - measured) + state->integral + state->derivative;
{_LIMITED}}}
"""
_SUMS_STATE = """\
typedef struct {{ float integral, errors[{0}], measured[{1}]; size_t at_i, at_d; }} peer_state_t;"""
_SUMS = f"""\
void peer_init(peer_state_t *state)
{{
    for (size_t i = 0; i < sizeof *state; i++) ((char *)state)[i] = 0;
}}
static inline float sum(const float *taps, float *ring, size_t count, size_t *at, float newest)
{{
    const size_t first = *at = *at ? *at - 1 : count - 1;
    float total = 0;
    ring[first] = newest;
    for (size_t i = first; i < count; i++) total += *taps++ * ring[i];
    for (size_t i = 0; i < first; i++) total += *taps++ * ring[i];
    return total;
}}
float peer_update(peer_state_t *state, float setpoint, float measured)
{{
    float step = sum(taps_i, state->errors, sizeof taps_i / 4, &state->at_i, setpoint - measured);
    float drive = {KP}f * (0.7f * setpoint - measured) + state->integral + 0.5f * step
        - sum(taps_d, state->measured, sizeof taps_d / 4, &state->at_d, measured);
{_LIMITED}}}
"""


def taps(order: float) -> np.ndarray:
    return np.cumprod([1, *(1 - (order + 1) / np.arange(1, _MOST_TAPS))]) / DT**order


def shortest_sums() -> tuple[np.ndarray, np.ndarray]:
    """The integral's taps and the derivative's: the fewest in all that keep the tolerance.

    A sum of order -0.9 converges far too slowly, so it is an integrator after one of order 0.1.
    """
    s = 1j * np.geomspace(*BAND, 200)[:, None]
    exact, delay = KP + KI * s**-LAMBDA + KD * s**MU, np.exp(-s * DT)
    both = KI * DT * taps(1 - LAMBDA), KD * taps(MU)
    integral, derivative = (np.cumsum(x * delay ** np.arange(_MOST_TAPS), axis=1) for x in both)
    integral *= (1 + delay) / (1 - delay) / 2
    pairs = []
    for length in np.unique(np.geomspace(2, 2000, 25).astype(int)):
        error = np.log((KP + integral[:, ::10] + derivative[:, [length - 1]]) / exact)
        is_good = np.abs(error.real).max(axis=0) * 20 / np.log(10) <= TOLERANCE_DB
        is_good &= np.degrees(np.abs(error.imag).max(axis=0)) <= TOLERANCE_DEGREES
        if is_good.any():
            pairs.append((10 * int(is_good.argmax()) + 1, int(length)))
    lengths = min(pairs, key=sum)
    return both[0][: lengths[0]], both[1][: lengths[1]]


def wrapped(label: str, like: Kernel, folder: Path, state: str, code: str) -> Kernel:
    interface = replace(like.interface, name="peer", setpoint_weights=None, terms=())
    values = {"sample": interface.c_type, "design_id": interface.design_id}
    (folder / interface.header_path).parent.mkdir(parents=True)
    (folder / interface.header_path).write_text(_HEADER.format(state=state, **values))
    (folder / interface.source_path).write_text(_SOURCE.format(code=code, **values))
    return Kernel(label, folder, interface)


def ours(scratch: Path, number_type: str) -> Kernel:
    folder = scratch / number_type
    fdigen.c(SYSTEM, folder, verify=False, type=number_type, **OPTIONS)
    interface = load_build(folder).interface
    state = f'#include "{folder / interface.header_path}"\ntypedef fdi_state_t peer_state_t;'
    renamed = "#define fdi_update peer_update\n#define fdi_init peer_init\n"
    code = f'{renamed}#include "{folder / interface.source_path}"'
    label = f"fdigen, order {interface.model.order}"
    return wrapped(label, Kernel("", folder, interface), folder / "wrapped", state, code)


def contenders(scratch: Path) -> list[Kernel]:
    generated = [ours(scratch, number_type) for number_type in ("float", "q31", "q15")]
    both = shortest_sums()
    tables = "".join(
        f"static const float taps_{name}[] = {{{', '.join(f'{x:.8e}f' for x in values)}}};\n"
        for name, values in zip("id", both, strict=True)
    )
    label = f"Grünwald–Letnikov, {len(both[0]):,} + {len(both[1]):,} taps"
    state = _SUMS_STATE.format(*map(len, both))
    sums = wrapped(label, generated[0], scratch / "sums", state, tables + _SUMS)
    # Both must be the same controller, as a sine in the band shows.
    sine = 0.5 * np.sin(5 * DT * np.arange(3000))
    mine, theirs = (
        compile_filter(k.folder, k.interface).process(sine) for k in (generated[0], sums)
    )
    if not np.ptp((mine - theirs)[-700:]) < 0.05 * np.ptp(mine):
        raise FdigenError("the two FOPIDs differ")
    return [
        *generated,
        wrapped("Textbook PID", generated[0], scratch / "pid", _PID_STATE, _PID),
        sums,
    ]


def cell(kernel: Kernel, core: str, scratch: Path) -> str:
    try:
        cost = measure(kernel, TARGETS[core], scratch)
    except InputError as error:
        if "do not fit" not in str(error):
            raise
        return "does not fit"
    return f"{cost.instructions:,} / {cost.longest_cycles:,} / {cost.state_bytes:,}"


if __name__ == "__main__":
    cores = sys.argv[1:] or CORES
    with tempfile.TemporaryDirectory(prefix="fdigen-benchmark-") as name:
        rows = [
            [each.label, each.interface.type, *(cell(each, core, Path(name)) for core in cores)]
            for each in contenders(Path(name))
        ]
    columns = ["Controller", "Type", *(TARGETS[core].core for core in cores)]
    print_table("Instructions / cycles of the longest call / bytes of state", columns, rows)
