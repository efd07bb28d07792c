"""Options that come from ``@FILE``, or from the text of another option."""

import argparse
import codecs
import os
import shlex
from collections.abc import Sequence
from pathlib import Path

from esbt.errors import InputError
from esbt.files.limits import read_bytes


def expanded(given: Sequence[str], parser: argparse.ArgumentParser) -> list[str]:
    """The words of a command line, with each ``@FILE`` replaced by the words in that file.

    A word that begins with @ is kept if it is an option's first value, or names an existing file.
    """
    need_a_value, words = _options_with_values(parser), []
    for before, word in zip(["", *given], given, strict=False):
        if not word.startswith("@") or before in need_a_value or os.path.exists(word):  # noqa: PTH110
            words.append(word)
        else:
            found = split(_text_of(Path(word[1:])), word)
            words += found[1:] if not words and found[:1] == ["esbt"] else found
    return words


def split(text: str, source: str) -> list[str]:
    """Split like a shell, except that a backslash is literal and only whole lines are comments."""
    lines = [line for line in text.splitlines() if not line.lstrip().startswith("#")]
    lexer = shlex.shlex("\n".join(line.removesuffix(" \\") for line in lines), posix=True)
    lexer.whitespace_split, lexer.commenters, lexer.escape = True, "", ""
    try:
        return list(lexer)
    except ValueError:
        raise InputError(
            f"{source} has a quotation mark that is never closed. Put double quotes around a name "
            "that contains ', and single quotes around one that contains \"."
        ) from None


def _text_of(path: Path) -> str:
    content = read_bytes(path)
    is_wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))  # as PowerShell writes
    try:
        return content.decode("utf-16" if is_wide else "utf-8-sig")
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text, as a file of options must be.") from None


def _options_with_values(parser: argparse.ArgumentParser) -> set[str]:
    found: set[str] = set()
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            found = found.union(*map(_options_with_values, action.choices.values()))
        elif action.nargs != 0:
            found.update(action.option_strings)
    return found
