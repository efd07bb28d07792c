"""Tables and notices that fit a terminal."""

import re
import shutil
import sys
import textwrap
from collections.abc import Sequence

import pandas as pd

from esbt.assessment.assess import Assessment
from esbt.book.result import Book
from esbt.conclusions.conclusion import Outcome
from esbt.conclusions.model_sentences import QUESTIONS
from esbt.report.cells import Cell, answers, ranking_for_readers, shown, verdict_grid
from esbt.report.contents import MOST_STATEMENTS, Contents
from esbt.utils.short_names import shortened

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_MOST_ROWS, _MOST_SIDE_BY_SIDE = 20, 2


def say(text: str) -> None:
    """A paragraph on standard output."""
    print(textwrap.fill(_CONTROL.sub(" ", text), min(_width(), 100)), end="\n\n")


def notice(text: str, *, wrap: bool = True) -> None:
    """A line on standard error. It is wrapped only for a person, so that logs can be searched."""
    text = _CONTROL.sub(" ", text)
    if not sys.stderr:  # it was closed, and print would use standard output
        return
    if wrap and sys.stderr.isatty():
        text = textwrap.fill(text, _width(), subsequent_indent="  ", break_on_hyphens=False)
    print(text, file=sys.stderr)


def show_rows(table: pd.DataFrame) -> None:
    """A table with a line for each row."""
    cells = table.map(shown).to_numpy().tolist()
    _print([list(map(str, table.columns)), *cells])


def show_turned(table: pd.DataFrame) -> None:
    """A table of few rows and many columns, with a line for each column."""
    if "PortfolioID" in table and table["PortfolioID"].nunique() == 1:
        table = table.drop(columns="PortfolioID")
    _print([[str(name), *map(shown, cells)] for name, cells in table.items()])


def show_report(contents: Contents, *, classical: bool) -> None:
    """The tables that matter most, and then the conclusion, where the eye ends."""
    tables, source = contents.tables, contents.source
    if isinstance(source, Book):
        _show_book(contents)
    elif "diagnosis" not in tables and len(source.conclusions) > _MOST_SIDE_BY_SIDE:
        _show_many(contents)
    else:
        if "diagnosis" not in tables:
            for name in ("summary", "zone", "attribution"):
                if name in tables:
                    show_turned(tables[name])
        if source.results and (classical or "diagnosis" not in tables):
            _show_verdicts(source)
        _show_answers(contents)
    if "charges" in tables:
        paths = tables["charges"].groupby("Path", sort=False)
        show_rows(paths.tail(1 if len(paths) > 1 else 5))
    if "rejection_rates" in tables:
        show_rows(tables["rejection_rates"])
    for said in contents.statements[:_MOST_ROWS]:
        say(said.text)
        for text in said.findings:
            say(f"Data check: {text}")
    if len(contents.statements) > _MOST_ROWS:
        notice(f"A report (-o) has all {len(contents.statements):,} conclusions.")
    say(" ".join([*contents.overview, *contents.others]))
    for name, cause in tables["errors"].to_numpy() if "errors" in tables else []:
        notice(f"error: desk {name!r}: {cause}")


def _show_answers(contents: Contents) -> None:
    found = answers(contents.statements[:_MOST_ROWS], contents.source.test_level)
    if found:
        texts = [[_text(cell) or "-" for cell in cells] for cells in found.values()]
        lines = [[text, *own] for text, *own in zip(QUESTIONS.values(), *texts, strict=True)]
        _print([["Question, with its p-value", *found], *lines], whole_first=True)


def _show_book(contents: Contents) -> None:
    tables, level = contents.tables, contents.source.test_level
    ranking = tables["ranking"]
    if len(ranking):
        shown_rows = ranking_for_readers(ranking.head(_MOST_ROWS), level)
        show_rows(shown_rows.assign(Why=ranking["Cause"]))
        say(
            "Factor: how many times as large the forecasts would have had to be. Failures: with "
            "those expected. * Stands after allowing for the number of desks."
        )
    worrying = ranking["PortfolioID"][ranking["Conclusion"] != Outcome.NOT_REJECTED]
    conclusions, checks = tables["conclusions"], tables["data_checks"]
    for desk in worrying[:MOST_STATEMENTS]:
        for text in conclusions["Text"][conclusions["PortfolioID"] == desk]:
            say(f"{desk}, {text}")
        for text in checks["Text"][checks["PortfolioID"] == desk]:
            say(f"Data check: {text}")
    if len(ranking) > _MOST_ROWS or len(worrying) > MOST_STATEMENTS or "warnings" in tables:
        notice("A report (-o) has every desk's conclusion, data checks and warnings.")


def _show_many(contents: Contents) -> None:
    """A line for each of the most worrying FRTB desks or firms."""
    verdicts = contents.tables["verdicts"].fillna({"Verdict": "-"})
    grid = verdicts.pivot_table("Verdict", "PortfolioID", "Test", aggfunc=" ".join, sort=False)
    first = [said.conclusion.portfolio for said in contents.statements[:_MOST_ROWS]]
    show_rows(grid.loc[first].reset_index())


def _show_verdicts(found: Assessment) -> None:
    headings, tests = verdict_grid(found)
    lines = [
        [line.spec.name + (" *" if line.is_supplementary else ""), *map(_text, line.cells)]
        for line in tests
    ]
    _print([["Test", *headings], *lines], whole_first=True)
    if any(line.is_supplementary for line in tests):
        say("Each verdict has its p-value. * Rejects right models too often in some samples.")


def _text(cell: Cell | None) -> str:
    return f"{cell.word} {cell.figure:>6}".rstrip() if cell else ""


def _print(lines: Sequence[Sequence[str]], *, whole_first: bool = False) -> None:
    """Columns that do not fit go on in a further block, beside the first column again."""
    texts = [[_CONTROL.sub(" ", cell) for cell in line] for line in lines]
    short = shortened(cell for line in texts for cell in line)
    cells = [
        [first if whole_first else short[first], *(short[cell] for cell in rest)]
        for first, *rest in texts
    ]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    blocks: list[list[int]] = [[]]
    for column in range(1, len(widths)):
        if blocks[-1] and widths[0] + sum(widths[i] + 2 for i in [*blocks[-1], column]) > _width():
            blocks.append([])
        blocks[-1].append(column)
    for block in blocks:
        for line in cells:
            print(
                "  ".join(
                    [line[0].ljust(widths[0]), *(line[i].rjust(widths[i]) for i in block)]
                ).rstrip()
            )
        print()


def _width() -> int:
    return max(shutil.get_terminal_size().columns, 40)
