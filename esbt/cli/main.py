"""Parsing the command line, and running the command that it names."""

import argparse
import contextlib
import errno
import io
import os
import signal
import sys
import threading
import traceback
from collections.abc import Iterator, Sequence

from esbt.cli import (
    backtest,
    capital,
    demo,
    forecast,
    frtb,
    mes,
    monitor,
    option_files,
    review,
    status,
)
from esbt.cli.command_run import CommandRun, Parser
from esbt.cli.questions import run_asking_all
from esbt.cli.terminal import notice
from esbt.errors import InputError
from esbt.hints import Door, entered_by
from esbt.notices import Notice, recording, warnings_in
from esbt.utils.atomic import STOP_SIGNALS
from esbt.version import __version__

_COMMANDS = {
    "demo": demo,
    "test": backtest,
    "status": status,
    "review": review,
    "monitor": monitor,
    "forecast": forecast,
    "mes": mes,
    "frtb": frtb,
    "capital": capital,
}
_OPTION_FILES = "@FILE stands for the options in that file."
_STATUS = (
    "Exit status: 0 when it ran, 1 for a rejection under a --fail-on option, 2 for bad input or "
    "any other error."
)


class _Stopped(BaseException):
    """A signal asked the command to end."""

    def __init__(self, number: int) -> None:
        self.status = 128 + number


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status, which is 1 for a rejection and nothing else."""
    given = list(sys.argv[1:] if arguments is None else arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    raised: list[Notice] = []
    try:
        with _stopping_on_signals(), entered_by(Door.COMMAND):
            parser = build_parser()
            options = parser.parse_args(option_files.expanded(given, parser) or ["--help"])
            with recording(hold=True) as raised:
                code = run_asking_all(_COMMANDS[options.command].run, CommandRun(options, raised))
            if sys.stdout:
                sys.stdout.flush()
    except BrokenPipeError:  # the reader has seen enough, as head does
        code = 141
    except _Stopped as stopped:
        code = stopped.status
    except Exception as error:
        code = 2
        with contextlib.suppress(OSError):
            if os.environ.get("ESBT_TRACEBACK"):
                traceback.print_exc()
            notice(f"error: {_cause(error, warnings_in(raised))}")
    _drop_unwritable_output()
    return code


def _cause(error: Exception, warned: list[str]) -> str:
    if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
        return "There is not enough memory. Allow the run more, or split the input."
    if isinstance(error, InputError | ImportError):
        warned = [text for text in warned if text not in str(error)]
        earlier = f" (An earlier warning may be the cause: {warned[0]})" if warned else ""
        return f"{error}{earlier}"
    return (
        f"The run failed, and this is no verdict. {type(error).__name__}: {error} "
        "(Set ESBT_TRACEBACK=1 for the traceback.)"
    )


@contextlib.contextmanager
def _stopping_on_signals() -> Iterator[None]:
    """Let Ctrl-C, SIGTERM and SIGHUP unwind the command, so that no worker or draft is left."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    process = os.getpid()

    def stop(number: int, _frame: object) -> None:
        if os.getpid() != process:  # a worker that was forked a moment ago
            os._exit(128 + number)
        with contextlib.suppress(OSError):
            os.write(2, b"Stopping.\n")  # print may be in mid-line, and cannot be re-entered
        raise _Stopped(number)

    heeded = [n for n in STOP_SIGNALS if signal.getsignal(n) not in (None, signal.SIG_IGN)]
    handlers = {number: signal.signal(number, stop) for number in heeded}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)


def _drop_unwritable_output() -> None:
    """Python flushes once more as it exits, and would change the status if that failed."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def build_parser() -> argparse.ArgumentParser:
    """The parser of every command. A command's module gives its help, examples and options."""
    parser = Parser(
        prog="esbt",
        description="Backtest ES, VaR and systemic-risk forecasts.",
        epilog=f"{_OPTION_FILES} {_STATUS}",
    )
    parser.add_argument("--version", action="version", version=f"esbt {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, module in _COMMANDS.items():
        command = commands.add_parser(
            name,
            help=module.HELP,
            usage=f"esbt {name} {'' if name == 'demo' else 'FILE '}[options]",
            description=f"{module.HELP[0].upper()}{module.HELP[1:]}.\n\nexamples:\n{module.EXAMPLES}",
            epilog=_OPTION_FILES,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,  # so that a new option never breaks a script
            prog=f"esbt {name}",
        )
        module.add_options(command)
    return parser
