"""Parsing the command line, and running the command that it names."""

import argparse
import contextlib
import errno
import importlib
import io
import os
import signal
import sys
import threading
import traceback
from collections.abc import Collection, Iterator, Sequence
from types import ModuleType
from typing import NamedTuple

from esbt.cli import option_files
from esbt.cli.lines import notice
from esbt.cli.parser import Parser
from esbt.errors import InputError
from esbt.hints import Door, entered_by
from esbt.notices import Notice, recording, warnings_in
from esbt.utils.atomic import STOP_SIGNALS
from esbt.version import __version__


class _Command(NamedTuple):
    """A command. Its module is imported only when needed, since that loads pandas and SciPy."""

    module: str  # in this package; it has EXAMPLES, add_options and run
    help: str

    def load(self) -> ModuleType:
        try:
            return importlib.import_module(f"esbt.cli.{self.module}")
        except Exception as error:
            raise ImportError(
                f"esbt cannot start. {type(error).__name__}: {error} {_FOR_TRACEBACK}"
            ) from error


_COMMANDS = {
    "demo": _Command("demo", "backtest a t model of the S&P 500, or review an example firm"),
    "test": _Command(
        "backtest",
        "say whether the VaR, ES or PIT values in a file are wrong, by how much, and why",
    ),
    "status": _Command(
        "status", "say who had an exception, and where each desk stands under a rule"
    ),
    "review": _Command(
        "review",
        "make the pack for a firm, a fund or margin accounts: "
        "the rule, the register, the diagnosis",
    ),
    "monitor": _Command(
        "monitor",
        "say which models have gone wrong lately, in a way that holds when asked every day",
    ),
    "forecast": _Command(
        "forecast", "make VaR and ES forecasts from returns, in a file that `esbt test` reads"
    ),
    "mes": _Command("mes", "backtest systemic-risk forecasts of firms against the market"),
    "frtb": _Command(
        "frtb", "give the FRTB zone, desk limits and P&L attribution of the last 250 days"
    ),
    "capital": _Command(
        "capital", "give daily capital charges, or study whether ES costs more than VaR"
    ),
}
_FOR_TRACEBACK = "(Set ESBT_TRACEBACK=1 for the traceback.)"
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
            has_option_file = any(word.startswith("@") for word in given)  # it may name any command
            parser = build_parser(None if has_option_file else given)
            options = parser.parse_args(option_files.expanded(given, parser) or ["--help"])
            with recording(hold=True) as raised:
                code = _run(options, raised)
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


def _run(options: argparse.Namespace, raised: list[Notice]) -> int:
    # Not at the top, since they load pandas.
    from esbt.cli.command_run import CommandRun
    from esbt.cli.questions import run_asking_all

    return run_asking_all(_COMMANDS[options.command].load().run, CommandRun(options, raised))


def _cause(error: Exception, warned: list[str]) -> str:
    if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
        return "There is not enough memory. Allow the run more, or split the input."
    if isinstance(error, InputError | ImportError):
        warned = [text for text in warned if text not in str(error)]
        earlier = f" (An earlier warning may be the cause: {warned[0]})" if warned else ""
        return f"{error}{earlier}"
    return (
        f"The run failed, and this is no verdict. {type(error).__name__}: {error} {_FOR_TRACEBACK}"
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


def build_parser(words: Collection[str] | None = None) -> argparse.ArgumentParser:
    """The parser of every command. Given ``words``, only those among them get their options."""
    parser = Parser(
        prog="esbt",
        description="Backtest ES, VaR and systemic-risk forecasts.",
        epilog=f"{_OPTION_FILES} {_STATUS}",
    )
    parser.add_argument("--version", action="version", version=f"esbt {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, command in _COMMANDS.items():
        own = commands.add_parser(
            name,
            help=command.help,
            usage=f"esbt {name} {'' if name == 'demo' else 'FILE '}[options]",
            epilog=_OPTION_FILES,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,  # so that a new option never breaks a script
            prog=f"esbt {name}",
        )
        if words is None or name in words:
            module, sentence = command.load(), command.help[0].upper() + command.help[1:]
            own.description = f"{sentence}.\n\nexamples:\n{module.EXAMPLES}"
            module.add_options(own)
    return parser
