"""The site's reference pages, made from the public names and from the commands' parser."""

import argparse
import importlib
import inspect
import re
import textwrap
from collections.abc import Iterator

from esbt.cli.main import build_parser

MODULES = ("esbt", "esbt.forecast", "esbt.capital", "esbt.datasets", "esbt.matlab")
# Classes that users meet only as what a function returns.
RESULTS = ("esbt.distributions.fitted.FittedBivariate",)
PAGES = ("reference/python", "reference/commands")


def sources() -> dict[str, str]:
    """The text of each reference page, by its file's name."""
    return dict([*_python_pages(), *_command_pages()])


def public_names(module_name: str) -> list[str]:
    """The full names of a module's public classes and functions."""
    module = importlib.import_module(module_name)
    return [f"{module_name}.{name}" for name in module.__all__ if callable(getattr(module, name))]


def _python_pages() -> Iterator[tuple[str, str]]:
    groups = {module: public_names(module) for module in MODULES} | {"Results": list(RESULTS)}
    index = _heading("Classes and functions", "=")
    for title, names in groups.items():
        index += _heading(title, "-") + _directive("autosummary::", ":nosignatures:", "", *names)
        index += _directive("toctree::", ":hidden:", "", *names)
        yield from ((f"reference/{name}.rst", _page_of(name)) for name in names)
    yield "reference/python.rst", index


def _page_of(full_name: str) -> str:
    module, _, name = full_name.rpartition(".")
    item = getattr(importlib.import_module(module), name)
    if not inspect.isclass(item):
        body = _directive(f"autofunction:: {name}")
    elif issubclass(item, Exception):
        body = _directive(f"autoexception:: {name}", ":show-inheritance:")
    else:
        body = _directive(f"autoclass:: {name}", ":members:", ":inherited-members:")
    title = name if full_name in RESULTS else full_name.removeprefix("esbt.")
    return _heading(title, "=") + _directive(f"currentmodule:: {module}") + body


def _heading(title: str, rule: str) -> str:
    return f"{title}\n{rule * len(title)}\n\n"


def _directive(first: str, *lines: str) -> str:
    return f".. {first}\n" + textwrap.indent("\n".join(lines), "   ") + "\n\n"


def _command_pages() -> Iterator[tuple[str, str]]:
    parser = build_parser()
    commands = parser._subparsers._group_actions[0]  # argparse has no public way to list them
    index = ["# Commands", "", _escaped(parser.epilog), ""]
    index += ["| command | what it does |", "| --- | --- |"]
    for entry in commands._choices_actions:
        name = entry.dest
        index.append(f"| [`esbt {name}`](command-{name}.md) | {_escaped(entry.help)} |")
        yield f"reference/command-{name}.md", "\n".join(_command_lines(commands.choices[name]))
    index += ["", "```{toctree}", ":hidden:", *(f"command-{name}" for name in commands.choices)]
    yield "reference/commands.md", "\n".join([*index, "```", ""])


def _command_lines(command: argparse.ArgumentParser) -> Iterator[str]:
    summary, _, examples = command.description.partition("\n\nexamples:\n")
    yield from (f"# {command.prog}", "", _escaped(summary), "", f"`{command.usage}`", "")
    yield from ("```sh", textwrap.dedent(examples), "```", "")
    formatter = command._get_formatter()
    for group in command._action_groups:
        actions = [
            action
            for action in group._group_actions
            if action.dest != "help" and action.help != argparse.SUPPRESS
        ]
        if not actions:
            continue
        yield from (f"## {group.title[0].upper()}{group.title[1:]}", "")
        yield from (_escaped(group.description or ""), "", "| option | meaning |", "| --- | --- |")
        for action in actions:
            spelling = formatter._format_action_invocation(action).replace("|", r"\|")
            meaning = formatter._expand_help(action) if action.help else ""
            yield f"| `{spelling}` | {_escaped(meaning)} |"
        yield ""


def _escaped(text: str) -> str:
    """Help text as Markdown, in which only its backticks are markup."""
    return re.sub(r"([\\*_|<\[])", r"\\\1", text)
