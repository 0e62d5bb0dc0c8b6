"""`NAME_process` against `NAME_step`, byte for byte, in each of its kernels."""

import itertools
import platform
import re

import numpy as np
import pytest

from fdigen.base import tools
from fdigen.checks import signals
from fdigen.checks.code.runs import run_signal
from fdigen.digital.routines import routines_of
from fdigen.jobs.backends import code
from fdigen.jobs.request import read_request
from fdigen.targets.board.emulated.catalogue import TARGETS
from fdigen.targets.board.emulated.emulators import emulator_command
from fdigen.targets.board.emulated.images import target_image
from fdigen.targets.board.protocol.agent import Agent
from fdigen.targets.board.protocol.links import process_link
from fdigen.targets.c.library import compile_library
from fdigen.targets.script import Script, ScriptedCall

pytestmark = pytest.mark.slow

PAPER = {"method": "wei2", "n": 10, "k": 2}
STRICT = ["-Wall", "-Wextra", "-Wpedantic", "-Wconversion", "-Wshadow", "-Werror"]
FUSING = ["-std=gnu99", "-O3", "-march=native"]
LENGTHS = [0, 1, 2, 3, 31, 32, 33, 100, 7, 500]


def inputs_for(interface):
    """Zeros first, as a negative gain makes them minus zero; then noise with bad samples."""
    values = np.append(np.zeros(150), signals.noise(0, sum(LENGTHS) - 150))
    values[[160, 161, 300]] = np.nan, np.inf, 1e38 if interface.type == "float" else 1e308
    return interface.encode(values)


@pytest.mark.parametrize(
    ("system", "options", "compiler", "kernel"),
    [
        ("s^-0.4", PAPER, "gcc", 2),
        ("s^-0.4", PAPER, "gcc", 1),
        ("-s^-0.4", PAPER | {"n": 5, "k": 3}, "clang", 2),
        ("s^0.4", PAPER | {"type": "double"}, "gcc", 2),
        ("s^0.9", {}, "clang", 1),
        ("2 + 3/s^0.7 + 0.05 s^0.6 + 900/(s^2 + 3 s + 900)", {}, "gcc", 2),
        ("s^-2.5", {"band": (0.01, 100)}, "gcc", 1),
    ],
)
def test_blocks_in_place_give_the_bytes_of_steps(
    make_c, monkeypatch, system, options, compiler, kernel
):
    monkeypatch.setenv("CC", compiler)
    folder, interface = make_c(system, **options)
    assert f"#if FDI_BLOCK_KERNEL == {kernel}" in (folder / interface.source_path).read_text()
    flags = [*FUSING, *STRICT, f"-DFDI_BLOCK_KERNEL={kernel}"]
    library, samples = compile_library(folder, interface, flags), inputs_for(interface)
    one, other = library.new_state(), library.new_state()
    for state in (one, other):
        library.call("init", state)
    steps = np.array([library.call("step", one, x) for x in samples.tolist()], samples.dtype)
    for start, stop in itertools.pairwise(itertools.accumulate(LENGTHS, initial=0)):
        library.call("process", other, samples[start:], samples[start:], stop - start)
    assert np.isfinite(steps).all() and steps.any()
    assert samples.tobytes() == steps.tobytes()
    assert one.tobytes() == other.tobytes()


@pytest.mark.skipif(platform.machine() != "x86_64", reason="the flag is for a PC")
def test_strict_cpp_fuses_nothing_either(make_c):
    """Unlike C, g++ fuses even where the standard's mode is asked for."""
    folder, interface = make_c("s^-0.4")
    flags = ["-x", "c++", "-std=c++17", "-O2", "-march=haswell", "-S", "-o", "-"]
    done = tools.run(["g++", *flags, folder / interface.source_path], timeout=120)
    assert "vmul" in done.stdout and not re.search("vfn?m(add|sub)", done.stdout)


@pytest.mark.parametrize("system", ["s^-0.4", "s^0.4"])
def test_they_do_on_an_emulated_fpu_that_fuses_operations(make_c, tmp_path, system):
    folder, interface = make_c(system, **PAPER)
    target, routines, outputs = TARGETS["cortex-m4"], routines_of(interface), []
    image = target_image(folder, interface, target, tmp_path)
    with process_link(emulator_command(target, image.path), target.core) as link:
        agent = Agent(link, interface, timeout=60)
        for in_block in (False, True):
            steps = ScriptedCall(
                routines["step"], inputs_for(interface)[:, None], in_block=in_block
            )
            outputs.append(agent.run(Script([ScriptedCall(routines["init"]), steps])))
    assert outputs[0].any() and outputs[0].tobytes() == outputs[1].tobytes()


@pytest.mark.parametrize("kernel", [1, 2])
def test_fast_math_leaves_the_slow_states_their_digits(make_c, kernel):
    folder, interface = make_c("s^-0.4", **PAPER)
    flags = ["-Ofast", "-nostartfiles", f"-DFDI_BLOCK_KERNEL={kernel}"]
    run = run_signal(compile_library(folder, interface, flags), signals.step, 2_000_000)
    assert run.error < 1e-6  # the README's figure


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("*low -= moved;", "*low = 0.0f;"),
        ("end += 55u", "end += 56u"),
    ],
)
def test_the_build_refuses_a_kernel_that_differs(tmp_path, short_runs, right, wrong):
    """The first is in the kernel that this machine does not choose; the second folds too late."""
    request = read_request("s^-0.4", {})
    plan = code.realise(request, code.design(request))
    for path, text in code.emit(request, plan).items():
        (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / path).write_text(text.replace(right, wrong))
    checks = [check for each in code.verify(request, plan, tmp_path) for check in each.checks]
    assert "blocks that differ from steps" in [check.name for check in checks if check.failed]
