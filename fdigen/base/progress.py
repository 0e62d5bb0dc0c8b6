"""Progress on standard error for steps that turn out to be slow. Silent unless switched on."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

_QUIET_SECONDS = 2.0
_PIPE_SECONDS = 5.0
_TERMINAL_SECONDS = 0.2


@dataclass(eq=False)
class Task:
    """One running step. With a `total`, call `advance` as the work gets done."""

    label: str
    total: float | None = None
    done: float = 0.0

    def advance(self, amount: float = 1.0) -> None:
        self.done += amount

    def __str__(self) -> str:
        return f"{self.label} {self.done / self.total:.0%}" if self.total else self.label


_running: list[Task] = []


@contextmanager
def task(label: str, total: float | None = None) -> Iterator[Task]:
    """Name the step that is running, e.g. "simulating in ngspice"."""
    current = Task(label, total)
    _running.append(current)
    try:
        yield current
    finally:
        _running.remove(current)


@contextmanager
def shown() -> Iterator[None]:
    """Show the running tasks once the block has taken two seconds."""
    finished = threading.Event()
    painter = threading.Thread(target=_paint, args=(finished,), daemon=True)
    painter.start()
    try:
        yield
    finally:
        finished.set()
        painter.join()


def _paint(finished: threading.Event) -> None:
    started = time.monotonic()
    terminal = sys.stderr.isatty()
    pause, width = _QUIET_SECONDS, 0
    while not finished.wait(pause):
        pause = _TERMINAL_SECONDS if terminal else _PIPE_SECONDS
        doing = ", ".join(map(str, tuple(_running))) or "working"
        line = f"[{time.monotonic() - started:.0f} s] {doing}"
        if terminal:
            line = line[:78]
            print(f"\r{line:<{width}}", end="", file=sys.stderr, flush=True)
            width = max(width, len(line))
        else:
            print(line, file=sys.stderr, flush=True)
    if width:
        print("\r" + " " * width + "\r", end="", file=sys.stderr, flush=True)
