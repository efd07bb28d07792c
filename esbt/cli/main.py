"""Parsing the command line, and running the command that it names."""

import argparse
from collections.abc import Sequence

from esbt.cli import demo
from esbt.version import __version__


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status."""
    parser = argparse.ArgumentParser(prog="esbt", description="Backtest ES and VaR forecasts.")
    parser.add_argument("--version", action="version", version=f"esbt {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser("demo", help="backtest a t model of the S&P 500")
    parser.parse_args(arguments)
    demo.run()
    return 0
