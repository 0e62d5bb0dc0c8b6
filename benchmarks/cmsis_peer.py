"""CMSIS-DSP's biquad kernels behind the generated C's interface, so one harness counts both."""

import hashlib
import os
import sys
import tarfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from fdigen.base import tools
from fdigen.base.errors import FdigenError
from fdigen.digital.interface import Interface
from fdigen.targets.c import cmsis

VERSION = "1.10.3"
_SHA256 = "307d32298faa7c58db912851027fce35f886fec7eb1a27c4b309ce1a97f47519"
_FILES = {"float": "df2T_{}f32", "q31": "df1_32x64_{}q31", "q15": "df1_{}q15"}
_Q15 = cmsis.Kernel(
    "arm_biquad_cascade_df1_q15",
    "arm_biquad_cascade_df1_init_q15",
    "arm_biquad_casd_df1_inst_q15",
    "q15_t",
    4,
    "{:d}",
)
KERNELS = cmsis.KERNELS | {"q15": _Q15}
"""fdigen exports no arrays for the q15 kernel, which is too coarse for slow poles."""

# The bare-metal targets have no C library, and CMSIS-DSP's headers need only these declarations.
_LIBRARY_HEADERS = {
    "string.h": "#include <stddef.h>\n"
    "void *memset(void *, int, size_t);\nvoid *memcpy(void *, const void *, size_t);\n",
    "math.h": "float sqrtf(float);\n",
}

# `peer_step` is inlined, so its caller pays for one call of the kernel and for no wrapper.
_HEADER = """\
#define __GNUC_PYTHON__ /* builds CMSIS-DSP without CMSIS-Core */
#define ARM_DSP_ATTRIBUTE __attribute__((noinline))
#include "dsp/filtering_functions.h"
#include "peer_cmsis.h"

#define PEER_DESIGN_ID {design_id}UL
typedef {sample} peer_sample_t;
typedef struct {{
    {kernel.instance} instance;
    {kernel.state_type} memory[{kernel.states} * PEER_CMSIS_STAGES];
}} peer_state_t;

void peer_init(peer_state_t *state);
void peer_process(peer_state_t *state, const {sample} *input, {sample} *output, size_t count);
void peer_preset(peer_state_t *state, {sample} input, {sample} output);

__attribute__((always_inline)) inline {sample} peer_step(peer_state_t *state, {sample} input)
{{
#ifdef PEER_BLOCK /* for counting only: one call filters a whole block */
    static {sample} block[2][PEER_BLOCK];
    block[0][0] = input;
    {kernel.function}(&state->instance, block[0], block[1], PEER_BLOCK);
    return block[1][0];
#else
    {sample} output;
    {kernel.function}(&state->instance, &input, &output, 1);
    return output;
#endif
}}
"""
_SOURCE = """\
#include "peer.h"
#include "FilteringFunctions/arm_biquad_cascade_{step}.c"
#include "FilteringFunctions/arm_biquad_cascade_{init}.c"

extern inline {sample} peer_step(peer_state_t *state, {sample} input);

void peer_init(peer_state_t *state)
{{
    {kernel.init}(&state->instance, PEER_CMSIS_STAGES,
        peer_cmsis_coefficients, state->memory{shift});
}}

void peer_process(peer_state_t *state, const {sample} *input, {sample} *output, size_t count)
{{
    {kernel.function}(&state->instance, input, output, count);
}}

void peer_preset(peer_state_t *state, {sample} input, {sample} output) {{}}
"""


def unpack_sources(scratch: Path) -> list[str]:
    """Fetch the source package, unless it is in the cache. Returns the flags that find it."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "fdigen"
    archive = cache / f"cmsisdsp-{VERSION}.tar.gz"
    if not archive.exists():
        only_source = ("--no-deps", "--no-binary", "cmsisdsp", f"cmsisdsp=={VERSION}")
        command = [sys.executable, "-m", "pip", "download", *only_source, "--dest", str(cache)]
        done = tools.run(command, timeout=600)
        if done.returncode:
            raise FdigenError(f"pip could not fetch cmsisdsp {VERSION}:\n{done.stderr[-2000:]}")
    if hashlib.sha256(archive.read_bytes()).hexdigest() != _SHA256:
        raise FdigenError(f"{archive} is not the published package; delete it and run again")
    root = f"cmsisdsp-{VERSION}"
    folders = [f"{root}/{name}" for name in ("Include", "PrivateInclude", "Source")]
    with tarfile.open(archive) as package:
        wanted = [member for member in package if member.name.startswith(tuple(folders))]
        package.extractall(scratch, wanted, filter="data")
    return [f"-I{scratch / folder}" for folder in folders]


def library_headers(scratch: Path) -> list[str]:
    """The flags that a cross compiler needs besides."""
    folder = scratch / "libc"
    folder.mkdir(exist_ok=True)
    for name, text in _LIBRARY_HEADERS.items():
        (folder / name).write_text(text)
    return [f"-I{folder}"]


def _q15_arrays(peer: Interface) -> str:
    """The q31 kernel's sections, rounded to 16 bits. Each row has a zero after b0, as padding."""
    wide = cmsis.cmsis_arrays(replace(peer, type="q31"))
    rows = np.insert(np.rint(wide.coefficients / 2**16).clip(-32768, 32767), 1, 0, axis=1)
    numbers = ", ".join(str(int(number)) for number in rows.flat)
    return (
        f"#define PEER_CMSIS_POST_SHIFT {wide.post_shift}\n#define PEER_CMSIS_STAGES {len(rows)}\n"
        f"static const q15_t peer_cmsis_coefficients[] = {{{numbers}}};\n"
    )


def write_peer(ours: Interface, folder: Path) -> Interface:
    """The same discrete model for CMSIS-DSP, with the best arrays we can make, accurate or not."""
    peer = replace(ours, name="peer")
    values = {
        "design_id": peer.design_id,
        "sample": peer.c_type,
        "kernel": KERNELS[peer.type],
        "step": _FILES[peer.type].format(""),
        "init": _FILES[peer.type].format("init_"),
        "shift": ", PEER_CMSIS_POST_SHIFT" if peer.format.fixed else "",
    }
    header = folder / peer.header_path
    header.parent.mkdir(parents=True)
    header.write_text(_HEADER.format(**values))
    is_short = peer.format.is_short
    arrays = _q15_arrays(peer) if is_short else cmsis.cmsis_header(peer, cmsis.cmsis_arrays(peer))
    header.with_name("peer_cmsis.h").write_text(arrays)
    (folder / peer.source_path).write_text(_SOURCE.format(**values))
    return peer
