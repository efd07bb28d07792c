"""The fixture that runs a command as a user would."""

import json
import shlex
from pathlib import Path

import attrs
import pytest

from esbt.cli import main

# Options that spell out a guess also silence the remarks on it.
_REMARKS = ("notes", "warnings")


@attrs.frozen
class Ran:
    """A finished command: its standard error on one line, and its report."""

    command: "Command"
    line: str
    said: str
    report: dict

    def column(self, table, name):
        return [row[name] for row in self.report["tables"][table]]

    @property
    def failures(self):
        """The count for each VaR and level."""
        rows = self.report["tables"]["summary"]
        return {(row["VaRID"], row["VaRLevel"]): row["Failures"] for row in rows}

    @property
    def results(self):
        return {key: rows for key, rows in self.report["tables"].items() if key not in _REMARKS}

    def warned(self, *values):
        """Whether one of the report's warnings holds all these values."""
        texts = self.report["provenance"]["warnings"]
        return any(all(value in text for value in values) for text in texts)

    def follow(self, advice, value="", status=0):
        """Run it again with an option that its messages name."""
        assert advice in self.said
        return self.command(f"{self.line} {advice} {value}", status=status)

    def repeated(self, status=0):
        """Itself, having checked that the line that it prints gives the same results."""
        line = self.report["provenance"]["command"]
        assert f"To repeat this run: {line}" in self.said
        again = self.command(
            line.removeprefix("esbt ").replace("--output r.json", ""), status=status
        )
        assert again.results == self.results
        assert again.report["provenance"]["command"] == line
        return self


@attrs.frozen
class Command:
    """Runs a line, after saving any data as x.csv."""

    capsys: pytest.CaptureFixture

    def __call__(self, line, data=None, status=0, **saving):
        if data is not None:
            data.to_csv("x.csv", **saving)
        (path := Path("r.json")).unlink(missing_ok=True)
        found = main([*shlex.split(line), "-o", str(path)])
        said = " ".join(self.capsys.readouterr().err.split())
        assert found == status, said
        return Ran(self, line, said, json.loads(path.read_text()) if path.exists() else {})


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    return Command(capsys)
