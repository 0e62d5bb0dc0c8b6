"""`--port`, through a line of the test's own into an emulator, with faults injected on the way."""

import random
import shutil

import pytest

import fdigen
from fdigen.base.errors import FdigenError, InputError
from fdigen.targets.board.emulated import images

pytestmark = pytest.mark.slow
PATIENT = 20
"""A time-out that a busy computer does not reach."""


def run(folder, line, timeout=PATIENT):
    return fdigen.run_hil(folder, port=line.port, samples=300, timeout=timeout).to_json()


@pytest.fixture
def folder(built):
    return built(type="q31")


@pytest.fixture
def board(originals, emulator):
    return emulator(originals(type="q31"))


def at(positions, change):
    return lambda cable, position, byte: change(cable, byte) if position in positions else byte


def flip(cable, byte):
    return bytes([byte[0] ^ 0x10])


def drop(cable, byte):
    return b""


def add(cable, byte):
    return b"\x00\xc0" + byte


def reset(cable, byte):
    cable.reset()
    return byte


@pytest.mark.parametrize("kind", ["terminal", "socket"])
def test_a_port_into_an_emulator_passes_and_is_called_emulated(folder, board, cable, kind):
    result = run(folder, cable(board, kind=kind))
    assert result["passed"] and result["emulated"] is True
    assert result["hil"]["resets"] == 0 and result["hil"]["int_bytes"] == 4
    assert "seconds_per_sample" not in result


@pytest.mark.parametrize("direction", ["to_board", "to_host"])
@pytest.mark.parametrize("fault", [flip, drop, add])
def test_damaged_bytes_are_recovered_from(folder, board, cable, direction, fault):
    # q31 is compared bit for bit, so a request that ran twice, or not at all, would fail.
    positions = {*random.Random(0).sample(range(2500), 6), *range(1200, 1210)}
    result = run(folder, cable(board, **{direction: at(positions, fault)}))
    assert result["passed"] and result["hil"]["repeated_requests"] > 0


def test_an_answer_that_is_lost_whole_is_asked_for_again(folder, board, cable):
    ends = []

    def lose_the_tenth(cable, position, byte):
        is_end = byte == b"\xc0"
        ends.extend([position] * is_end)
        return b"" if len(ends) - is_end in (18, 19) else byte

    result = run(folder, cable(board, to_host=lose_the_tenth))
    assert result["passed"] and result["hil"]["repeated_requests"] > 0


def test_boot_chatter_is_skipped(folder, board, cable):
    chatter = b"rst:0x1 (POWERON_RESET)\r\n" + random.Random(0).randbytes(2000)
    # The second place is past the board's first greeting, which opening the port may discard.
    line = cable(board, to_host=at({0, 90}, lambda cable, byte: chatter + byte))
    assert run(folder, line)["passed"]


def test_a_reset_in_mid_run_is_recovered_from_and_reported(folder, board, cable):
    result = run(folder, cable(board, to_board=at({1700}, reset)))
    assert result["passed"] and result["hil"]["resets"] == 1
    assert any("Resets in mid-run: 1" in note for note in result["hil"]["notes"])


def test_a_board_that_keeps_resetting_is_an_error(folder, board, cable):
    with pytest.raises(FdigenError, match="has reset 4 times"):
        run(folder, cable(board, to_board=at(range(700, 10**6, 700), reset)))


def test_stale_firmware_is_refused(built, board, cable):
    with pytest.raises(FdigenError, match=r"runs design \w{8}, but .* firmware is stale"):
        run(built(type="q31", n=4), cable(board))


def test_firmware_from_before_an_edit_of_the_c_fails(folder, board, cable):
    source = folder / "c/src/fdi.c"
    source.write_text(
        f'#include "fdi.h"\n#define fdi_step old\n{source.read_text()}\n#undef fdi_step\n'
        "int32_t fdi_step(fdi_state_t *state, int32_t u) { return old(state, u) | 1; }\n"
    )
    result = run(folder, cable(board))
    assert not result["passed"]
    assert "bit for bit" in result["hil"]["first_bad_sample"]["check"]


def test_another_version_of_the_protocol_is_refused(folder, emulator, cable, monkeypatch, tmp_path):
    usual = images.port_files

    def newer(interface):
        files = usual(interface)
        return {name: text.replace("VERSION 1u", "VERSION 2u") for name, text in files.items()}

    with monkeypatch.context() as patch:
        patch.setattr(images, "port_files", newer)
        command = emulator(shutil.copytree(folder, tmp_path / "newer"))
    with pytest.raises(FdigenError, match="speaks version 2 of the protocol"):
        run(folder, cable(command))


@pytest.mark.parametrize(
    ("to_host", "timeout", "message"),
    [
        (at(range(10**9), drop), 0.3, "is silent: no greeting within 0.3 s"),
        (at(range(10**9), flip), 3, "but no greeting .* check --baud"),
        (at(range(1500, 10**9), drop), 3, "stopped answering|too noisy"),
        (at(range(1500, 10**9, 20), flip), 3, "too noisy"),
        (at({1500}, lambda cable, byte: cable.unplug()), PATIENT, "lost the board on"),
    ],
    ids=["silent", "wrong baud rate", "falls silent", "hopeless noise", "unplugged"],
)
def test_a_line_past_recovery_is_a_clear_error(folder, board, cable, to_host, timeout, message):
    with pytest.raises(FdigenError, match=message):
        run(folder, cable(board, to_host=to_host), timeout)


def test_a_line_that_only_echoes_does_not_pass(folder):
    with pytest.raises(FdigenError, match="only echoes"):
        fdigen.run_hil(folder, port="loop://", timeout=1)


def test_a_port_that_is_not_there_is_bad_input(folder, tmp_path):
    with pytest.raises(InputError, match=r"cannot open the port .*No such file"):
        fdigen.run_hil(folder, port=str(tmp_path / "ttyACM0"))
