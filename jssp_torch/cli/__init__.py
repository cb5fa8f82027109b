"""The command. This file parses arguments and reports errors, and imports nothing heavy."""

from __future__ import annotations

import gc
import logging
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from jssp_torch._errors import InputError
from jssp_torch.cli._arguments import parser

__all__: list[str] = []

DONE, FOUND_FAULTS, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130


def say(message: object) -> None:
    """One line on stderr, above any progress bar."""
    from tqdm import tqdm

    tqdm.write(" ".join(str(message).splitlines()), file=sys.stderr)


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        # What was read is told with the shop, once all arguments are known to be sound.
        if record.name != "jssp_torch.read":
            say(record.getMessage())


def _out_of_memory(error: Exception) -> bool:
    """Torch reports it as a RuntimeError."""
    return isinstance(error, MemoryError) or any(
        words in str(error) for words in ("allocate memory", "out of memory", "size calculation overflowed")
    )


def main(arguments: Sequence[str] | None = None) -> int:
    log, notices = logging.getLogger("jssp_torch"), _Notices()
    try:
        options = parser().parse_args(arguments)
        log.setLevel(logging.WARNING if getattr(options, "quiet", False) else logging.INFO)
        log.addHandler(notices)
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
            code: int = import_module(f"jssp_torch.cli._{options.command}").execute(options)
        sys.stdout.flush()
        return code
    except InputError as error:
        say(f"jssp-torch: error: {error}")
        return BAD_INPUT
    except (MemoryError, RuntimeError) as error:
        if type(error).__name__ == "DeviceError":
            say(f"jssp-torch: error: {error}; use --device cpu, and report this with the output of `jssp-torch gpu`")
            return FOUND_FAULTS
        if not _out_of_memory(error):
            raise
        say("jssp-torch: error: out of memory; try a smaller population")
        return BAD_INPUT
    except KeyboardInterrupt:
        say("interrupted")
        return INTERRUPTED
    finally:
        log.removeHandler(notices)


def run() -> None:
    """The entry point of the process."""
    # A batch system ends a job with SIGTERM, which should save the best schedule as Ctrl-C does.
    # SIGINT is set too, because a shell starts a background job with it ignored.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    # Importing torch makes many lasting objects, and collecting among them, then and at exit, is slow.
    gc.set_threshold(200_000)
    try:
        code = main()
    except BrokenPipeError:
        os._exit(DONE)
    if code == INTERRUPTED:
        # A normal exit would wait for a thread that is still compiling.
        sys.stderr.flush()
        os._exit(code)
    gc.freeze()
    sys.exit(code)
