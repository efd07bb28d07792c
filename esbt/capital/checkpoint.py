"""A folder that keeps the dominance study's daily forecasts. docs/capital.md has its format."""

import io
import json
import os
from pathlib import Path
from typing import Any

import numpy as np

from esbt.arrays import Floats
from esbt.atomic import write_atomically
from esbt.errors import InputError

FORMAT_VERSION = 1


class Checkpoint:
    """The manifest says what the forecasts were made from, and no other study may use them."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self._folder = Path(folder)
        self._manifest = self._folder / "study.json"
        self.stored = self._read_manifest()

    def claim(self, study: dict[str, Any]) -> None:
        """Start the folder for ``study``, or check that it was started for the same one."""
        if self.stored:
            for name, value in study.items():
                if self.stored.get(name) != value:
                    cause = f"{name}={self.stored.get(name)!r}, not {value!r}"
                    raise InputError(
                        f"checkpoint {self._folder} was made from "
                        f"{'other returns' if name == 'returns_sha256' else cause}. "
                        "Repeat that study, or give a new folder."
                    )
            return
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"checkpoint {self._folder} cannot be made: {error.strerror}."
            ) from None
        manifest = {"format_version": FORMAT_VERSION} | study
        write_atomically(self._manifest, json.dumps(manifest, indent=2).encode())

    def load(self, day: int, shape: tuple[int, ...]) -> Floats | None:
        """A day's forecasts; None if they are absent or damaged."""
        try:
            found: Floats = np.load(self._file(day), allow_pickle=False)
        except (OSError, ValueError, EOFError):
            return None
        return found if found.shape == shape else None

    def save(self, day: int, forecasts: Floats) -> None:
        """Keep a day's forecasts."""
        content = io.BytesIO()
        np.save(content, forecasts)
        write_atomically(self._file(day), content.getvalue())

    def _file(self, day: int) -> Path:
        return self._folder / f"day-{day:06d}.npy"

    def _read_manifest(self) -> dict[str, Any]:
        if not self._manifest.exists():
            if self._folder.is_dir() and any(self._folder.glob("[!.]*")):
                raise InputError(
                    f"checkpoint {self._folder} holds other files, and no study. Give a new folder."
                )
            return {}
        try:
            manifest = dict(json.loads(self._manifest.read_text("utf-8")))
            version = manifest["format_version"]
        except (OSError, ValueError, TypeError, KeyError):
            raise InputError(
                f"{self._manifest} is damaged. Give a new checkpoint folder."
            ) from None
        if version != FORMAT_VERSION:
            raise InputError(
                f"checkpoint {self._folder} has format {version}, but this esbt reads "
                f"{FORMAT_VERSION}. Upgrade esbt, or give a new folder."
            )
        return manifest
