"""The ``esbt`` command."""

from esbt.cli.main import main

__all__ = ["main"]
