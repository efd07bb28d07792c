"""A folder that keeps the dominance study's daily forecasts. docs/capital.md has its format."""

import hashlib
import io
import json
import os
import tokenize
from pathlib import Path
from typing import Any

import numpy as np

from esbt.errors import InputError
from esbt.notices import note
from esbt.utils.arrays import Floats
from esbt.utils.atomic import write_atomically

FORMAT_VERSION = 2
_WITHOUT_CHECKSUMS = 1
_CHECKSUM_BYTES = 32


class Checkpoint:
    """A folder of saved forecasts, with a manifest of their inputs so no other study uses them."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self._folder = Path(folder)
        self._manifest = self._folder / "study.json"
        self.stored = self._read_manifest()
        self._study = b""

    def claim(self, study: dict[str, Any]) -> None:
        """Start the folder for ``study``, or check that it was started for the same one."""
        self._study = json.dumps(study, sort_keys=True).encode()
        if self.stored:
            for name, value in study.items():
                if self.stored.get(name) != value:
                    cause = f"{name}={self.stored.get(name)!r}, not {value!r}"
                    raise InputError(
                        f"checkpoint {self._folder} was made from "
                        f"{'other returns' if name == 'returns_sha256' else cause}. "
                        "Use the same returns and options as then, or give a new folder."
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
            content = self._file(day).read_bytes()
        except OSError:
            return None
        array, checksum = content[:-_CHECKSUM_BYTES], content[-_CHECKSUM_BYTES:]
        found = None
        if checksum == self._checksum(day, array):
            found = _read_array(array, shape)
        elif self.stored.get("format_version") == _WITHOUT_CHECKSUMS:
            found = _read_array(content, shape)
        if found is None:
            note(f"{self._file(day)} was damaged, so its forecasts were made again.")
        return found

    def save(self, day: int, forecasts: Floats) -> None:
        """Save a day's forecasts and checksum in one file, so a crash cannot separate them."""
        stream = io.BytesIO()
        np.save(stream, forecasts)
        array = stream.getvalue()
        write_atomically(self._file(day), array + self._checksum(day, array))

    def _checksum(self, day: int, array: bytes) -> bytes:
        """The checksum includes the study and the day, so a misplaced file fails it too."""
        return hashlib.sha256(self._study + self._file(day).name.encode() + array).digest()

    def _file(self, day: int) -> Path:
        return self._folder / f"day-{day:06d}.npy"

    def _read_manifest(self) -> dict[str, Any]:
        if not self._manifest.exists():
            if self._folder.is_dir() and any(self._folder.glob("[!.]*")):
                raise InputError(
                    f"checkpoint {self._folder} is not empty, and has no study.json. Give a new "
                    "folder."
                )
            return {}
        try:
            manifest = dict(json.loads(self._manifest.read_text("utf-8")))
            version = manifest["format_version"]
        except (OSError, ValueError, TypeError, KeyError):
            raise InputError(
                f"{self._manifest} is damaged. Give a new checkpoint folder."
            ) from None
        if version not in (_WITHOUT_CHECKSUMS, FORMAT_VERSION):
            raise InputError(
                f"checkpoint {self._folder} has format {version}, but this esbt reads "
                f"{_WITHOUT_CHECKSUMS} and {FORMAT_VERSION}. Upgrade esbt, or give a new folder."
            )
        return manifest


def _read_array(content: bytes, shape: tuple[int, ...]) -> Floats | None:
    """The array, if ``content`` is one of this shape and nothing more."""
    stream = io.BytesIO(content)
    try:
        found: Floats = np.lib.format.read_array(stream, allow_pickle=False)
    except (ValueError, TypeError, SyntaxError, tokenize.TokenError):  # the header is Python text
        return None
    return found if found.shape == shape and found.dtype.kind == "f" and not stream.read() else None
