import re
import struct
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fdigen.digital.routines import every_routine
from fdigen.inputs.stored.build import load_build
from fdigen.targets.board.emulated.images import host_program
from fdigen.targets.board.protocol.frames import Frame, FrameKind, FrameReader, Greeting, printable
from fdigen.targets.board.protocol.links import process_link

PAGE = (Path(__file__).parents[3] / "docs/protocol.md").read_text(encoding="utf-8")
INIT, STEP, GAINS = 0x02, 0x03, 0x08

octets = st.sampled_from(b"\xc0\xdb\xdc\xdd") | st.integers(0, 255)
strings = st.lists(octets, max_size=60).map(bytes)
frames = st.builds(Frame, octets, octets, strings)


def whole(data):
    return [frame for frame in FrameReader().feed(data) if frame]


def test_a_frame_is_slip_around_the_standard_crc():
    # The CRC-32 of "123456789" is the catalogued check value, 0xCBF43926.
    assert Frame(0x31, 0x32, b"3456789").encode() == b"\xc0123456789\x26\x39\xf4\xcb\xc0"
    assert Frame(0xC0, 0xDB).encode().startswith(b"\xc0\xdb\xdc\xdb\xdd")


@given(st.lists(frames, max_size=4), st.integers(1, 40))
def test_frames_come_through_in_pieces_of_any_size(sent, size):
    data, reader = b"".join(frame.encode() for frame in sent), FrameReader()
    pieces = (data[start : start + size] for start in range(0, len(data), size))
    assert [frame for piece in pieces for frame in reader.feed(piece)] == sent


@given(strings, frames)
def test_no_noise_hides_the_next_frame(noise, frame):
    assert whole(noise + frame.encode()) == [frame]


@given(frames, strings.map(lambda data: data[:2]))
def test_damage_never_makes_another_frame(frame, replacement):
    data = frame.encode()
    for index in range(len(data)):
        assert whole(data[:index] + replacement + data[index + 1 :]) in ([], [frame])


@given(st.binary(max_size=30), strings)
def test_any_greeting_is_read_or_refused(head, text):
    greeting = Greeting.decode(b"\x01" + head + b"\n\n" + text)
    assert greeting is None or (greeting.block_samples > 0 and greeting.compiler.isprintable())


def test_a_boards_bytes_cannot_steer_the_terminal():
    assert printable(b"\x1b[2Jboot\xff") == ".[2Jboot."


def test_the_reference_lists_every_kind(originals):
    rows = re.findall(r"^\| `0x(\w\w)` \| (\w+) \|(.*)", PAGE, re.MULTILINE)
    listed = {int(code, 16): (name, text) for code, name, text in rows}
    routines = every_routine(load_build(originals()).interface)
    assert all(listed[kind][0] == kind.name for kind in FrameKind)
    assert all(f"`NAME_{each.name}`" in listed[each.request][1] for each in routines)
    assert sorted(listed) == sorted([*FrameKind, *{each.request for each in routines}])


@pytest.fixture(scope="module")
def program(originals, tmp_path_factory):
    """The agent around 1/s at dt = 1, with the compiler's checks on memory and arithmetic."""
    folder = originals("1/s", dt=1)
    interface = load_build(folder).interface
    checks = ["-fsanitize=undefined,bounds", "-fno-sanitize-recover", "-O1"]
    strict = ["-std=c99", "-Wall", "-Wextra", "-Wpedantic", "-Wconversion", "-Werror"]
    return host_program(folder, interface, tmp_path_factory.mktemp("host"), checks + strict)


def answers(program, data):
    """What the agent says to `data`, up to its answer to a last greeting."""
    last, reader, found = Frame(FrameKind.GREET, 0xEE, b"last"), FrameReader(), []
    with process_link([program], "the agent") as link:
        link.send(data + last.encode())
        while not found or found[-1].sequence != last.sequence:
            chunk = link.receive(60)
            assert chunk
            found += [f for f in reader.feed(chunk) if f and (f.kind, f.sequence) != (0x81, 0)]
    return found[:-1]


def test_the_example_in_the_reference_is_what_the_agent_does(program):
    request, answer = map(bytes.fromhex, re.findall(r"^(?:host|agent) +(c0 .* c0)$", PAGE, re.M))
    start = Frame(FrameKind.GREET, 1).encode() + Frame(INIT, 2).encode()
    assert answers(program, start + request)[-1].encode() == answer


def test_a_repeated_request_does_not_run_the_filter_again(program):
    step, following = (Frame(STEP, number, struct.pack("<f", 1)) for number in (3, 4))
    requests = [Frame(FrameKind.GREET, 1), Frame(INIT, 2), step, step, following]
    found = answers(program, b"".join(frame.encode() for frame in requests))[2:]
    # The trapezoid rule on a unit step.
    assert [struct.unpack("<f", frame.payload)[0] for frame in found] == [0.5, 0.5, 1.5]


@pytest.mark.parametrize(
    ("request_bytes", "kind"),
    [
        (Frame(STEP, 2, b"odd").encode(), FrameKind.REFUSED),
        (Frame(STEP, 2, bytes(2052)).encode(), FrameKind.REFUSED),
        (Frame(GAINS, 2, bytes(4)).encode(), FrameKind.REFUSED),
        (Frame(0x7F, 2).encode(), FrameKind.REFUSED),
        (Frame(STEP, 2, bytes(5000)).encode(), FrameKind.DAMAGED),
        (Frame(INIT, 2).encode()[:-2] + b"\xc0", FrameKind.DAMAGED),
    ],
    ids=["part of a sample", "past the block", "no gains", "unknown", "past the buffer", "cut"],
)
def test_the_agent_turns_down_what_it_cannot_do(program, request_bytes, kind):
    assert answers(program, Frame(FrameKind.GREET, 1).encode() + request_bytes)[-1].kind == kind


@given(noise=strings, payload=strings, sequence=st.integers(1, 0xED))
def test_the_agent_finds_a_request_after_any_noise(program, noise, payload, sequence):
    found = answers(program, noise + Frame(STEP, sequence, payload).encode())
    assert found[-1] == Frame(FrameKind.RESTARTED, sequence)
    assert all(frame.kind == FrameKind.DAMAGED for frame in found[:-1])
