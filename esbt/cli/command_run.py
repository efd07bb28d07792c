"""What every command does around its one call into the library: read, say, write."""

import argparse
import contextlib
import os
import shlex
from collections.abc import Collection, Iterator, Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import Any, NoReturn

import attrs
import pandas as pd

from esbt.assessment.assess import assess
from esbt.backtests.results import Reportable, Settings
from esbt.book.desks import Desks
from esbt.book.results import BookResult, DeskResult
from esbt.cli import arguments, option_files, repeat, terminal
from esbt.cli.workers import executor_for
from esbt.columns.desk import Guesses
from esbt.columns.signs import read_gains
from esbt.conclusions.conclusion import Outcome
from esbt.errors import InputError
from esbt.files.limits import read_bytes
from esbt.files.options import FileOptions
from esbt.files.reader import fingerprint, open_sheet
from esbt.files.sheet import Sheet
from esbt.hints import flag
from esbt.notices import Kind, Notice, issue, note, notes_in, recording, warnings_in
from esbt.report import formats
from esbt.report.contents import Contents, Origin, contents_of
from esbt.utils.atomic import write_all

_SECOND_FILES = ("returns_file", "scenario_file")
_MOST_OF_DESKS = 15  # notes, or warnings, that the terminal shows of a book
# These serve a second file too, unless it has options of its own.
_CONVENTIONS = ("decimal", "date_order", "missing", "time_zone")


class Parser(argparse.ArgumentParser):
    """A parser whose errors are bad input."""

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See: {self.prog} --help")


class CommandRun:
    """One run of a command, with what it has read, assumed and been warned of."""

    is_trial = False  # it only looks for further questions to ask

    def __init__(self, options: argparse.Namespace, notices: list[Notice]) -> None:
        self.options, self._notices = options, notices
        self.sheets: dict[str, Sheet] = {}  # by the option that names each file
        self._inputs: list[dict[str, object]] = []
        self._guesses: dict[str, Any] = {}
        self._left_open: list[str] = []

    @property
    def name(self) -> str:
        """The file's name without its ending, and with a stand-in for bytes that are not text."""
        return os.fsencode(self.options.file.stem).decode(errors="replace")

    def check_outputs(
        self, endings: Sequence[str] = formats.REPORT_ENDINGS, *more: Path | None
    ) -> None:
        """Refuse a bad output before the work starts."""
        keys = "file", *_SECOND_FILES, "notes", "calendar"
        inputs = [Path(path) for key in keys if (path := getattr(self.options, key, None))]
        for key in _SECOND_FILES:
            if getattr(self.options, f"{key}_options", None) and not getattr(self.options, key):
                raise InputError(f"{flag(key)}-options needs {flag(key)}.")
        for path in filter(None, [*self.options.output, *more]):
            formats.check_output(path, endings, inputs)

    def open(self, key: str, text: Sequence[str]) -> Sheet:
        """The file that option ``key`` names. The columns ``text`` are kept as they are written."""
        path, given = getattr(self.options, key), vars(self.options)
        keys = attrs.fields_dict(FileOptions).keys() - {"text"}
        if (own := given.get(f"{key}_options")) is not None:
            arguments.add_reading(parser := Parser(f"esbt {self.options.command}", add_help=False))
            given = vars(parser.parse_args(option_files.split(own, f"{flag(key)}-options")))
        elif key != "file":
            keys = set(_CONVENTIONS)
        with recording(hold=True) as noticed, about_file(key):
            sheet, content = open_sheet(path, FileOptions(**{k: given[k] for k in keys}, text=text))
        self._inputs.append(fingerprint(path, content))
        for notice in noticed:
            if key != "file" and notice.kind is Kind.NOTE:
                note(f"In {path}: {notice.text}")
            else:
                issue(notice)
        self.sheets[key] = sheet
        return sheet

    def settle(self, **guesses: Any) -> None:
        """Record the options that would have given what was guessed."""
        self._guesses |= guesses

    def settle_signs(self, columns: Sequence[str], found: Collection[Guesses | None]) -> None:
        """Spell out the signs of these VaR columns, if they are the same for every desk."""
        pairs = {pair for guesses in found if guesses for pair in guesses.signs}
        signs = dict(pairs)
        if None not in found and len(pairs) == len(signs) == len(columns):
            self.settle(var_sign=repeat.one_or_each(str(signs[name]) for name in columns))
        elif columns and not self.options.var_sign:
            self.leave_open("--var-sign")

    def leave_open(self, option: str) -> None:
        """Record a guess that no option can spell, since the desks differ in it."""
        self._left_open.append(option)

    def tell_command(self) -> None:
        """Print the command that repeats the run and guesses nothing."""
        if self._left_open:
            flags = " or ".join(self._left_open)
            terminal.notice(f"No one {flags} is known to serve every desk, so each decides again.")
        terminal.notice(f"To repeat this run: {repeat.command_line(self._settled())}", wrap=False)

    def gains(self, frame: pd.DataFrame, column: str) -> pd.Series:
        """A column of outcomes, in esbt's convention."""
        gains = read_gains(frame, column, losses=self.options.losses, prices=self.options.prices)
        return pd.Series(gains.values, frame.index, name=column, copy=True)

    def executor(
        self, desks: Desks | None = None
    ) -> contextlib.AbstractContextManager[Executor | None]:
        """The processes that --jobs or --scheduler asks for. A single desk needs none."""
        if desks is not None and not desks.by:
            return contextlib.nullcontext()
        return executor_for(self.options.jobs, self.options.scheduler)

    def write(self, rendered: dict[Path, bytes], of_desks: Sequence[Notice] = ()) -> None:
        """Write all the outputs or none, and then say what was assumed, and what was warned of."""
        write_all(rendered)
        for prefix, texts_in in (("", notes_in), ("warning: ", warnings_in)):
            texts, most = texts_in([*self._notices, *of_desks]), len(texts_in(self._notices))
            most += _MOST_OF_DESKS if getattr(self.options, "by", None) else len(of_desks)
            for text in texts[:most] if prefix else terminal.condensed(texts[:most]):
                terminal.notice(prefix + text)
            if len(texts) > most:
                terminal.notice(f"{prefix}There are {len(texts) - most:,} more, of other desks.")
        for path in rendered:
            terminal.notice(f"Wrote {path}")

    def assess(self, backtest: Reportable) -> BookResult:
        """The result of one backtest, as a book of one."""
        settings = Settings(self._test_level, lag=getattr(self.options, "lag", 0))
        return BookResult.of([DeskResult.of("", assess([backtest], settings))])

    def report(self, result: BookResult, title: str, *, show: bool = True) -> int:
        """Write and print the report, and give the exit status."""
        options, champion = self.options, getattr(self.options, "champion", None)
        title = options.title or title
        contents = contents_of([result], title, self._test_level, self.origin(), champion)
        self.write(self.rendered(contents), result.notices)
        self.tell_command()
        if show:
            terminal.show_report(contents, classical=getattr(options, "classical", False))
        terminal.show_errors(result.errors)
        return self._status(contents)

    def origin(self, *more_inputs: Path) -> Origin:
        """What the run has read, been told and assumed."""
        settled = self._settled()
        return Origin(
            inputs=[*self._inputs, *(fingerprint(own, read_bytes(own)) for own in more_inputs)],
            command=repeat.command_line(settled),
            options={k: _plain(v) for k, v in settled.items() if v not in (None, [])},
            seeds=[self.options.seed] if "seed" in self.options else [],
            notices=self._notices,
        )

    def rendered(self, contents: Contents) -> dict[Path, bytes]:
        """The report in the format of each output."""
        return {path: formats.render(contents, path) for path in self.options.output}

    @property
    def _test_level(self) -> float:
        return getattr(self.options, "test_level", 0.95)

    def _status(self, contents: Contents) -> int:
        if "errors" in contents.tables:
            return 2
        fails_on_doubt = getattr(self.options, "fail_on_doubt", False)
        if not (fails_on_doubt or getattr(self.options, "fail_on_reject", False)):
            return 0
        outcomes = set(contents.tables["conclusions"]["Outcome"])
        if Outcome.REJECTED in outcomes or (fails_on_doubt and Outcome.DOUBTFUL in outcomes):
            return 1
        if Outcome.UNTESTED in outcomes:
            flag = "--fail-on-doubt" if fails_on_doubt else "--fail-on-reject"
            terminal.notice(f"error: {flag} cannot pass data that allows no conclusion.")
            return 2
        return 0

    def _settled(self) -> dict[str, Any]:
        """The options, with every guess filled in."""
        settled = vars(self.options) | self._guesses
        if len(settled.get("by", ())) == 1:
            settled["by"] = settled["by"][0]
        for key, sheet in self.sheets.items():
            found = sheet.settled.as_typed()
            if key == "file":
                settled |= found
            else:
                settled[f"{key}_options"] = shlex.join(repeat.as_words(found))
        return settled


@contextlib.contextmanager
def about_file(key: str) -> Iterator[None]:
    """Say, with an error about a second file, where the options that it names go."""
    try:
        yield
    except InputError as error:
        if key == "file":
            raise
        raise InputError(
            f'{error} Options for this file go in quotes, as in {flag(key)}-options "--date Day".'
        ) from None


def _plain(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return str(value) if isinstance(value, Path) else value
