"""Ctrl-C: it ends any job within a second, but never in the middle of a change to a folder."""

import ctypes
import os
import signal
import socket
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, NoReturn, TypeVar

from fdigen.base import tools

T = TypeVar("T")

_POLL_SECONDS = 0.02
_UNWIND_SECONDS = 0.4
"""How long interrupted threads get to reap their programs and remove their temporary files."""
_GRACE_SECONDS = 0.7
"""Longer than the above, and short enough for the process to be gone within a second."""

_deferring = threading.RLock()


def in_parallel(calls: Iterable[Callable[[], T]]) -> list[T]:
    """The results of the calls, each run in a thread of its own.

    Python delivers Ctrl-C to the main thread alone, so a thread pool would finish its work first.
    This passes it on to every call. If calls fail, the error of the first in order is raised.
    """
    workers = [_Worker(call) for call in calls]
    try:
        for worker in workers:
            worker.start()
        # Short waits, because an interrupt that is passed on to this thread cannot end a long one.
        while not all(worker.finished.wait(_POLL_SECONDS) for worker in workers):
            pass
    except KeyboardInterrupt:
        _stop(workers)
        raise
    for worker in workers:
        if worker.error is not None:
            raise worker.error
    return [worker.result for worker in workers]


class _Worker(threading.Thread):
    def __init__(self, call: Callable[[], Any]) -> None:
        super().__init__(daemon=True)
        self._call = call
        self.result: Any = None
        self.error: BaseException | None = None
        self.finished = threading.Event()

    def run(self) -> None:
        with suppress(KeyboardInterrupt):  # one that arrives just as the call returns
            try:
                self.result = self._call()
            except BaseException as error:
                self.error = error
            self.finished.set()


def _stop(workers: list[_Worker]) -> None:
    for worker in workers:
        if worker.ident and not worker.finished.is_set():
            thread, exception = ctypes.c_ulong(worker.ident), ctypes.py_object(KeyboardInterrupt)
            ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, exception)
            tools.kill_children(worker)  # a thread that waits for a program sees nothing else
    deadline = time.monotonic() + _UNWIND_SECONDS
    for worker in filter(_Worker.is_alive, workers):
        worker.join(max(deadline - time.monotonic(), 0.0))


def exit_promptly(farewell: Callable[[], None], status: int) -> None:
    """From now on, Ctrl-C ends the process even while compiled code keeps Python from seeing it.

    For a program's main thread, not for a library. `farewell` runs before a forced exit.
    """
    reader, writer = socket.socketpair()
    writer.setblocking(False)
    signal.set_wakeup_fd(writer.fileno())

    def watch() -> None:
        with reader, writer:
            while reader.recv(1)[0] not in (signal.SIGINT, signal.SIGTERM):
                pass
            time.sleep(_GRACE_SECONDS)
            exit_now(farewell, status)

    threading.Thread(target=watch, daemon=True).start()


def exit_now(farewell: Callable[[], None], status: int) -> NoReturn:
    """End the process and its programs, without the time that Python takes to unload SciPy."""
    with _deferring:
        try:
            tools.kill_children()
            farewell()
        finally:
            os._exit(status)


@contextmanager
def deferred() -> Iterator[None]:
    """Hold back Ctrl-C and polite kills until the block ends. Only the main thread can."""
    names = ("SIGINT", "SIGTERM", "SIGHUP")
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    if threading.current_thread() is not threading.main_thread():
        numbers = []
    arrived: list[int] = []
    handlers = {
        number: signal.signal(number, lambda caught, _: arrived.append(caught))
        for number in numbers
        if signal.getsignal(number) is not None
    }
    try:
        with _deferring:
            yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for number in arrived:
            signal.raise_signal(number)
