"""Ask for every missing option at once, so that one further run is enough."""

import argparse
import contextlib
from collections.abc import Callable
from typing import Any, NoReturn

import pandas as pd

from esbt.cli.command_run import CommandRun
from esbt.errors import InputError, MissingOptionError
from esbt.notices import recording

_MOST_QUESTIONS = 8


class _Read(BaseException):
    """A trial has read its files, and has nothing more to ask."""


class _Trial(CommandRun):
    """A run with made-up answers, which stops before it works anything out or writes it."""

    is_trial = True

    def _stop(self, *_: Any, **__: Any) -> NoReturn:
        raise _Read

    executor = assess = report = write = _stop

    def gains(self, frame: pd.DataFrame, column: str) -> NoReturn:
        super().gains(frame, column)
        raise _Read


def run_asking_all(command: Callable[[CommandRun], int], run: CommandRun) -> int:
    """Run a command. The error for a missing option also has the questions that would follow."""
    given = dict(vars(run.options))
    try:
        return command(run)
    except MissingOptionError as first:
        questions = [first]
    while questions[-1].trial and len(questions) < _MOST_QUESTIONS:
        given |= questions[-1].trial
        question = _next_question(command, argparse.Namespace(**given))
        if question is None or str(question) in map(str, questions):
            break
        questions.append(question)
    if len(questions) == 1:
        raise questions[0]
    numbered = (f"({number}) {question}" for number, question in enumerate(questions, 1))
    raise InputError(f"{len(questions)} things need settling. {' '.join(numbered)}")


def _next_question(
    command: Callable[[CommandRun], int], options: argparse.Namespace
) -> MissingOptionError | None:
    # Any other error may come from a made-up answer, and so is not the user's concern.
    with contextlib.suppress(_Read, Exception), recording(hold=True) as noticed:
        try:
            command(_Trial(options, noticed))
        except MissingOptionError as question:
            return question
    return None
