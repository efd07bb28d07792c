"""Writing a file whole or not at all."""

import os
import secrets
import shutil
from pathlib import Path

from esbt.errors import InputError


def write_atomically(path: Path, content: bytes) -> None:
    """Write beside ``path``, then rename. A failure leaves the old file as it was."""
    target = path.resolve()
    if target.exists() and not target.is_file():
        raise InputError(f"{path} is a folder or a device. Give the name of a file.")
    draft = target.with_name(f".esbt-{secrets.token_hex(6)}.tmp")
    try:
        with draft.open("xb") as stream:
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise InputError(
            f"{path} cannot be written: {error.strerror}. Check its folder, and close any "
            "program that has it open."
        ) from None
    finally:
        if draft.is_file():
            draft.unlink()
