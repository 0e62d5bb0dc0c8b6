import os
import re
import select
import shutil
import socket
import subprocess
import threading
import tty
from contextlib import ExitStack, closing, suppress
from pathlib import Path

import pytest

import fdigen
from fdigen.base import tools
from fdigen.inputs.stored.build import load_build
from fdigen.targets.board.emulated.catalogue import TARGETS
from fdigen.targets.board.emulated.emulators import emulator_command
from fdigen.targets.board.emulated.images import target_image

# Few poles and a short memory, which make a run cheap.
SMALL = {"band": (10, 1000), "n": 3}


@pytest.fixture(scope="session")
def originals(tmp_path_factory):
    """Generates each design once. Tests get copies, through `built`."""
    made = {}

    def original(system="s^-0.5", **options):
        key = repr((system, options))
        if key not in made:
            made[key] = tmp_path_factory.mktemp("design") / "out"
            chosen = SMALL | options if system == "s^-0.5" else options
            fdigen.c(system, made[key], verify=False, **chosen)
        return made[key]

    return original


@pytest.fixture
def built(originals, tmp_path):
    def copy(*arguments, **options):
        return shutil.copytree(originals(*arguments, **options), tmp_path / "my filter é")

    return copy


@pytest.fixture(scope="session")
def emulator(tmp_path_factory):
    """Builds a folder's firmware, and returns the command that runs it."""
    made = {}

    def command(folder):
        if folder not in made:
            interface = load_build(folder).interface
            target = TARGETS["rv32"]
            image = target_image(folder, interface, target, tmp_path_factory.mktemp("image"))
            made[folder] = emulator_command(target, image.path)
        return made[folder]

    return command


def unharmed(cable, position, byte):
    return byte


class Cable:
    """A serial line from a pseudo-terminal or a loopback socket to an emulator.

    `to_board` and `to_host` see each byte with its position, and return what is passed on.
    """

    def __init__(self, command, to_board=unharmed, to_host=unharmed, kind="terminal"):
        self._command, self._filters = command, {"board": to_board, "host": to_host}
        self._counts = {"board": 0, "host": 0}
        self._held, self._power = ExitStack(), ExitStack()
        self._listener = self._near = None
        self._stopping = False
        if kind == "terminal":
            self._near, far = os.openpty()
            tty.setraw(far)
            self.port = os.ttyname(far)
            self._held.callback(os.close, far)
            self._held.callback(os.close, self._near)
        else:
            self._listener = self._held.enter_context(socket.create_server(("127.0.0.1", 0)))
            self.port = f"socket://127.0.0.1:{self._listener.getsockname()[1]}"
        self.reset()
        self._thread = threading.Thread(target=self._carry, daemon=True)
        self._thread.start()

    def reset(self):
        """Cycle the board's power, and wait until it has something to say."""
        self._power.close()
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        self._board = self._power.enter_context(tools.child(self._command, bufsize=0, **pipes))
        assert select.select([self._board.stdout], [], [], 60)[0]

    def unplug(self):
        self._stopping = True
        return b""

    def close(self):
        self._stopping = True
        self._thread.join(60)

    def _carry(self):
        with self._held, self._power, suppress(OSError):
            while not self._stopping:
                if self._near is not None:
                    self._carry_some()
                elif select.select([self._listener], [], [], 0.05)[0]:
                    connection = self._held.enter_context(self._listener.accept()[0])
                    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    self._near = connection.fileno()

    def _carry_some(self):
        ready = select.select([self._near, self._board.stdout], [], [], 0.05)[0]
        if self._near in ready:
            data = os.read(self._near, 4096)
            self._stopping |= not data
            passed = self._filtered("board", data)
            self._board.stdin.write(passed)
        elif ready:
            data = self._board.stdout.read(4096)
            self._stopping |= not data
            os.write(self._near, self._filtered("host", data))

    def _filtered(self, side, data):
        start, self._counts[side] = self._counts[side], self._counts[side] + len(data)
        change = self._filters[side]
        return b"".join(change(self, start + i, data[i : i + 1]) for i in range(len(data)))


@pytest.fixture
def cable(monkeypatch):
    # These boards are up before their port opens. test_bootloader.py has one that is not.
    monkeypatch.setattr("fdigen.targets.board.protocol.exchange._BOOT_SECONDS", 0.01)
    with ExitStack() as stack:
        yield lambda *arguments, **options: stack.enter_context(
            closing(Cable(*arguments, **options))
        )


class Arduino:
    """Builds sketches with the flags and the include order of Debian's Arduino AVR core."""

    PLATFORM = Path("/usr/share/arduino/hardware/arduino/avr")
    CORE = PLATFORM / "cores/arduino"
    # The parts of the core that a sketch with only `Serial`, the clock and pins links to.
    SOURCES = "main.cpp wiring.c hooks.c HardwareSerial.cpp HardwareSerial0.cpp Print.cpp abi.cpp"
    SOURCES += " wiring_analog.c wiring_digital.c"

    def __init__(self, chip, variant, folders):
        self._board = [f"-mmcu={chip}", "-DF_CPU=16000000L", "-DARDUINO=10819"]
        self._board += ["-DARDUINO_ARCH_AVR", f"-I{self.CORE}"]
        self._board += [f"-I{self.PLATFORM}/variants/{variant}"]
        self._folders, self._core = folders, []

    def compile(self, source, *flags):
        recipe, language = ("c", "c") if source.suffix == ".c" else ("cpp", "c++")
        usual = [flag for flag in self._flags(recipe) if flag != "-MMD"]
        return self._gcc(*usual, *flags, "-x", language, source)

    def link(self, folder, sketch):
        """The ELF file of a sketch with the folder's library."""
        self._core = self._core or self._objects(
            (self.CORE / n for n in self.SOURCES.split()), "-w"
        )
        library, main = folder / "c/src", folder / sketch / f"{Path(sketch).name}.ino"
        sources = [main, *main.parent.glob("*.c"), *library.glob("*.c")]
        objects = self._objects(sources, f"-I{library}", "-Wall", "-Wextra", "-Werror")
        elf = objects[0].with_name("sketch.elf")
        self._gcc(*self._flags("c.elf"), *objects, *self._core, "-lm", "-o", elf)
        return elf

    def _objects(self, sources, *flags):
        work = self._folders.mktemp("arduino")
        objects = {source: work / f"{source.name}.o" for source in sources}
        for source, output in objects.items():
            self.compile(source, *flags, "-o", output)
        return list(objects.values())

    def _flags(self, recipe):
        text = (self.PLATFORM / "platform.txt").read_text()
        flags = re.search(rf"^compiler\.{re.escape(recipe)}\.flags=(.*)", text, re.MULTILINE)[1]
        return [*flags.replace("{compiler.warning_flags}", "").split(), *self._board]

    def _gcc(self, *arguments):
        done = tools.run(["avr-gcc", *arguments], timeout=300)
        assert done.returncode == 0, done.stderr
        return done.stdout


@pytest.fixture(scope="session")
def uno(tmp_path_factory):
    return Arduino("atmega328p", "standard", tmp_path_factory)


@pytest.fixture(scope="session")
def mega(tmp_path_factory):
    return Arduino("atmega2560", "mega", tmp_path_factory)
