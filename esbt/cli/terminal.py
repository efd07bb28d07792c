"""Tables and notices that fit a terminal."""

import collections
import re
import textwrap
from collections.abc import Sequence

import pandas as pd

from esbt.cli.lines import notice as notice
from esbt.cli.lines import one_line, screen_width
from esbt.conclusions.conclusion import Cell, Label, Outcome
from esbt.conclusions.statement import Statement
from esbt.report import decision
from esbt.report.cells import answers, ranking_for_readers, shown, verdict_grid
from esbt.report.contents import MOST_STATEMENTS, Contents
from esbt.utils.short_names import shortened

MOST_ROWS, _MOST_SIDE_BY_SIDE = 20, 2
_MOST_ALIKE = 5


def say(text: str) -> None:
    """A paragraph on standard output."""
    print(textwrap.fill(one_line(text), min(screen_width(), 100)), end="\n\n")


def condensed(texts: Sequence[str]) -> list[str]:
    """The texts, with one line in place of many that say the same of different columns."""
    alike: dict[str, list[str]] = collections.defaultdict(list)
    for text in texts:
        found = re.fullmatch(r"'[^']*' (.*)", text)
        alike[found[1] if found else text].append(text)
    lines = []
    for group in alike.values():
        more = f"{group[0]} The same holds for {len(group) - 1} more columns."
        lines += [more] if len(group) > _MOST_ALIKE else group
    return lines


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
    tables, said = contents.tables, contents.statements[:MOST_ROWS]
    is_by_its_tests = all(own.is_decided_by_its_tests for _, own in contents.detailed)
    if contents.ranks_desks:
        _show_ranking(contents)
        said = [own for own in said[:MOST_STATEMENTS] if own.outcome is not Outcome.NOT_REJECTED]
    elif is_by_its_tests and len(contents.statements) > _MOST_SIDE_BY_SIDE:
        _show_many(contents)
    elif len(contents.statements) > MOST_STATEMENTS and not (classical or is_by_its_tests):
        if not contents.decision:  # whose table has a line for each model too
            _show_ranking(contents)
        said = [] if contents.decision else said[:1]
    elif said:
        for name in ("summary", "zone", "attribution") if is_by_its_tests else ():
            if name in tables:
                show_turned(tables[name])
        if classical or is_by_its_tests:
            _show_verdicts(contents)
        _show_answers(contents)
    if "charges" in tables:
        paths = tables["charges"].groupby("Path", sort=False)
        show_rows(paths.tail(1 if len(paths) > 1 else 5))
    if "rejection_rates" in tables:
        show_rows(tables["rejection_rates"])
    for own in said:
        show_statement(own)
        for text in own.findings:
            say(f"Data check: {text}")
    if len(said) < len(contents.statements):
        notice(f"A report (-o) has all {len(contents.statements):,} conclusions.")
    if contents.decision:
        show_rows(decision.table_for_readers(contents.decision))
        say(decision.table_note(contents.decision))
    say(" ".join([*contents.overview, *contents.others]))


def show_statement(said: Statement) -> None:
    """A conclusion's headline, and under it each of its labelled lines."""
    width, indent = min(screen_width(), 100), max(map(len, Label)) + 4
    print(textwrap.fill(one_line(said.headline), width))
    for label, text in said.lines.items():
        first = f"  {label}".ljust(indent)
        print(
            textwrap.TextWrapper(width, first, " " * indent, break_on_hyphens=False).fill(
                one_line(text)
            )
        )
    print()


def show_errors(errors: pd.DataFrame) -> None:
    """The desks that could not be run, last of all."""
    for name, cause in errors.to_numpy():
        notice(f"error: desk {name!r}: {cause}")


def _show_answers(contents: Contents) -> None:
    if found := answers(contents.detailed[:MOST_ROWS]):
        questions = next(iter(found.values()))
        lines = [[text, *(_text(own[text]) or "-" for own in found.values())] for text in questions]
        _print([["Question, with its p-value", *found], *lines], whole_first=True)


def _show_ranking(contents: Contents) -> None:
    ranking = ranking_for_readers(
        contents.statements, contents.test_level, of_desks=contents.ranks_desks
    )
    if len(ranking):
        show_rows(ranking.head(MOST_ROWS).drop(columns="Why", errors="ignore"))
        say(
            "Factor: how many times as large the forecasts would have had to be. Failures: with "
            "those expected. * Stands after allowing for their number."
        )


def _show_many(contents: Contents) -> None:
    """A line for each of the most worrying FRTB desks or firms."""
    verdicts = contents.tables["verdicts"].fillna({"Verdict": "-"})
    grid = verdicts.pivot_table("Verdict", "PortfolioID", "Test", aggfunc=" ".join, sort=False)
    first = [said.key.portfolio for said in contents.statements[:MOST_ROWS]]
    show_rows(grid.loc[first].reset_index())


def _show_verdicts(contents: Contents) -> None:
    headings, tests = verdict_grid(contents.assessments)
    lines = [
        [line.spec.name + (" *" if line.is_supplementary else ""), *map(_text, line.cells)]
        for line in tests
    ]
    _print([["Test", *headings], *lines], whole_first=True)
    if any(line.is_supplementary for line in tests):
        say("Each verdict has its p-value. * Rejects right models too often in some samples.")
    for text in dict.fromkeys(text for line in tests for text in line.warnings):
        notice(f"warning: {text}")


def _text(cell: Cell | None) -> str:
    return f"{cell.word} {cell.figure:>6}".rstrip() if cell else ""


def _print(lines: Sequence[Sequence[str]], *, whole_first: bool = False) -> None:
    """Columns that do not fit go on in a further block, beside the first column again."""
    texts = [[one_line(cell) for cell in line] for line in lines]
    short = shortened(cell for line in texts for cell in line)
    cells = [
        [first if whole_first else short[first], *(short[cell] for cell in rest)]
        for first, *rest in texts
    ]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    blocks: list[list[int]] = [[]]
    for column in range(1, len(widths)):
        if (
            blocks[-1]
            and widths[0] + sum(widths[i] + 2 for i in [*blocks[-1], column]) > screen_width()
        ):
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
