"""Byte streams to an agent: the pipes of a child process, or a serial port."""

import io
import os
import queue
import signal
import subprocess
import tempfile
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, Protocol

from fdigen.base import tools
from fdigen.base.errors import FdigenError, InputError

_START_SECONDS = 30.0
_POLL_SECONDS = 0.02


class Link(Protocol):
    name: str
    """What is at the far end, as the subject of a sentence."""
    seconds_per_byte: float | None
    """None for a link that loses nothing, on which silence is no reason to ask again."""

    def send(self, data: bytes) -> None: ...

    def receive(self, seconds: float) -> bytes:
        """Whatever arrives within about that time. Raises FdigenError if the link is gone."""


class _Pipes:
    seconds_per_byte: float | None = None

    def __init__(self, name: str, process: subprocess.Popen[bytes], log: IO[bytes]) -> None:
        self.name = name
        self._process, self._log = process, log
        # A thread, because Windows cannot wait on a pipe with a time-out.
        self._chunks: queue.Queue[bytes] = queue.Queue(maxsize=64)
        self._closed = False
        # It has its own descriptor. One that was closed under it could be the next child's by
        # the time it reads, and it would take that child's bytes.
        assert process.stdout
        output = io.FileIO(os.dup(process.stdout.fileno()))
        threading.Thread(target=self._pump, args=[output], daemon=True).start()

    def _pump(self, output: io.FileIO) -> None:
        with output, suppress(OSError):
            while not self._closed and (chunk := output.read(65536)):
                self._chunks.put(chunk)
        self._chunks.put(b"")

    def send(self, data: bytes) -> None:
        assert self._process.stdin
        try:
            self._process.stdin.write(data)
        except OSError:
            raise self._ended() from None

    def receive(self, seconds: float) -> bytes:
        try:
            chunk = self._chunks.get(timeout=seconds)
        except queue.Empty:
            return b""
        if not chunk:
            raise self._ended()
        return chunk

    def close(self) -> None:
        """Let the thread run to its end."""
        self._closed = True
        with suppress(queue.Empty):
            while True:
                self._chunks.get_nowait()

    def _ended(self) -> FdigenError:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(timeout=2)
        status = self._process.returncode or 0
        how = f"crashed ({signal.strsignal(-status)})" if status < 0 else "stopped"
        self._log.seek(0)
        lines = self._log.read(4096).decode(errors="replace").splitlines()
        said = "; ".join(line.strip() for line in lines if "warning:" not in line)[:300]
        return FdigenError(
            f"{self.name} {how}{said and ': '}{said}. If the C was edited, look there first"
        )


@contextmanager
def process_link(command: Sequence[str | Path], name: str) -> Iterator[Link]:
    """Start a program whose standard input and output lead to an agent."""
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    with tempfile.TemporaryFile() as log, tools.child(command, stderr=log, **pipes) as process:
        link = _Pipes(name, process, log)
        try:
            # A byte sent before an emulated UART is enabled can stall it. The agent's own
            # greeting shows that it is up; the host asks for another anyway.
            if not link.receive(_START_SECONDS):
                raise FdigenError(f"{name} did not start within {_START_SECONDS:g} s")
            yield link
        finally:
            link.close()


class _Port:
    def __init__(self, name: str, port: Any) -> None:
        self.name = name
        self.seconds_per_byte: float | None = 10 / port.baudrate
        self._port = port

    def send(self, data: bytes) -> None:
        with self._watched():
            self._port.write(data)

    def receive(self, seconds: float) -> bytes:
        # The port's time-out stays fixed: changing it sets up the whole port again.
        with self._watched():
            data = self._port.read(1)
            while data and len(data) < 4096 and (waiting := self._port.in_waiting):
                data += self._port.read(waiting)
            return data

    @contextmanager
    def _watched(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise FdigenError(
                f"lost {self.name} ({error}); check the cable and the power, "
                "and that no other program has the port open"
            ) from error


@contextmanager
def serial_link(address: str, baud: int, timeout: float) -> Iterator[Link]:
    """Open a serial device or a pyserial URL."""
    import serial

    # pyserial's RFC 2217 client refuses a write time-out; its socket has one of its own.
    write_timeout = None if address.lower().startswith("rfc2217:") else max(timeout, 20_000 / baud)
    try:
        port = serial.serial_for_url(
            address, baud, timeout=_POLL_SECONDS, write_timeout=write_timeout
        )
    except (OSError, ValueError, TypeError) as error:
        cause = getattr(error.__context__, "strerror", None) or error
        ports = ", ".join(hardware_ports()) or "none"
        raise InputError(
            f"cannot open the port {address} ({cause}). Serial ports on this computer: {ports}"
        ) from error
    try:
        yield _Port(f"the board on {address}", port)
    finally:
        with suppress(OSError):
            port.close()


def hardware_ports() -> list[str]:
    """The serial devices that the operating system has hardware for."""
    from serial.tools import list_ports

    return sorted(port.device for port in list_ports.comports() if port.hwid != "n/a")
