"""Runs a command, and turns whatever ends it into one message and an exit status."""

import atexit
import gc
import json
import os
import signal
import sys
from contextlib import suppress
from typing import NoReturn

import click

from fdigen.base import interrupts
from fdigen.base.errors import FdigenError
from fdigen.cli.commands import fdigen

_INTERRUPTED = "interrupted; any earlier output is whole"
_ALLOCATIONS_PER_COLLECTION = 200_000


def main() -> NoReturn:
    # Set before NumPy loads, this saves starting threads that would never be used.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # A command makes few cycles and many lasting objects, which the default searches too often.
    gc.set_threshold(_ALLOCATIONS_PER_COLLECTION)
    atexit.register(gc.freeze)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    interrupts.exit_promptly(lambda: _say(_INTERRUPTED), 130)
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError):
            stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        sys.exit(fdigen.main(prog_name="fdigen", standalone_mode=False) or 0)
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message())
        sys.exit(2)
    except click.UsageError as error:
        message = error.format_message()
        if "extra argument" in message:
            message += ". Put quotes around an expression with spaces."
        where = error.ctx.command_path if error.ctx else "fdigen"
        _fail(f"{message} See: {where} --help", 2)
    except FdigenError as error:
        _fail(str(error), error.exit_status)
    except (click.Abort, KeyboardInterrupt):
        interrupts.exit_now(lambda: _say(_INTERRUPTED), 130)
    except OSError as error:
        _fail(f"{error.filename or 'a file'} could not be used: {error.strerror}", 1)


def _fail(message: str, status: int) -> NoReturn:
    _say(message)
    sys.exit(status)


def _say(message: str) -> None:
    click.echo(f"fdigen: {message}", err=True)
    if "--json" in sys.argv[1:]:
        click.echo(json.dumps({"passed": False, "status": "error", "error": message}))
