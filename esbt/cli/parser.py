"""A parser of options, whose errors are reported like any other bad input."""

import argparse
from typing import NoReturn

from esbt.errors import InputError


class Parser(argparse.ArgumentParser):
    """A parser whose errors are bad input."""

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See: {self.prog} --help")
