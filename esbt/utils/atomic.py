"""Writing files whole or not at all."""

import contextlib
import errno
import os
import secrets
import shutil
import signal
import threading
from collections.abc import Iterator, Mapping
from pathlib import Path

from esbt.errors import InputError

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
STOP_SIGNALS = [n for n in signal.Signals if n.name in ("SIGINT", "SIGTERM", "SIGHUP")]
"""The signals that ask a run to end. Windows has no SIGHUP."""


def write_atomically(path: Path, content: bytes) -> None:
    """Write a temporary file, then rename it to ``path``. A failure leaves the old file intact."""
    write_all({path: content})


def write_all(contents: Mapping[Path, bytes]) -> None:
    """Write every file or none: all are staged before the first is renamed."""
    drafts: dict[Path, Path] = {}
    try:
        for path, content in contents.items():
            with writing(path):
                drafts[path] = _temporary_path(path)
                _stage(path, drafts[path], content)
        with _signals_deferred():
            _rename_all(drafts)
    finally:
        for draft in drafts.values():
            with contextlib.suppress(OSError):
                draft.unlink()


@contextlib.contextmanager
def writing(path: Path | str) -> Iterator[None]:
    """Turn the system's refusal to write ``path`` into an error that says what to do."""
    try:
        yield
    except OSError as error:
        if error.errno in _NO_ROOM:
            fix = "Make room for it, or write it elsewhere."
        elif error.errno == errno.ENAMETOOLONG:
            fix = "Give it a shorter name."
        else:
            fix = "Check its folder, and close any program that has it open."
        raise InputError(f"{path} cannot be written: {error.strerror}. {fix}") from None


def refuse_protected(path: Path) -> None:
    """Refuse a read-only file. Renaming a draft would replace it, whatever its mode."""
    if path.exists() and not (path.stat().st_mode & 0o222 and os.access(path, os.W_OK)):
        raise InputError(f"{path} is write-protected. Give another name, or make it writable.")
    if path.parent.is_dir() and not os.access(path.resolve().parent, os.W_OK):
        raise InputError(f"The folder of {path} is write-protected. Write it elsewhere.")


def _temporary_path(path: Path) -> Path:
    return path.resolve().with_name(f".esbt-{secrets.token_hex(6)}.tmp")


def _stage(path: Path, draft: Path, content: bytes) -> None:
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is a folder or a device. Give the name of a file.")
    refuse_protected(path)
    with draft.open("xb") as stream:
        stream.write(content)
        stream.flush()
        os.fsync(stream.fileno())
    if path.exists():
        shutil.copymode(path, draft)


def _rename_all(drafts: Mapping[Path, Path]) -> None:
    """Rename each draft. If one is refused, as an open file is on Windows, undo the others."""
    with contextlib.ExitStack() as spares, contextlib.ExitStack() as undo:
        for number, (path, draft) in enumerate(drafts.items(), 1):
            with writing(path):
                target, old = path.resolve(), None
                if target.exists() and number < len(drafts):
                    old = _temporary_path(path)
                    spares.callback(old.unlink, missing_ok=True)
                    _link_or_copy(target, old)
                draft.replace(target)
            if old:
                undo.callback(old.replace, target)
            else:
                undo.callback(target.unlink)
        undo.pop_all()


def _link_or_copy(source: Path, copy: Path) -> None:
    try:
        copy.hardlink_to(source)
    except OSError:  # some file systems have no links
        shutil.copy2(source, copy)


@contextlib.contextmanager
def _signals_deferred() -> Iterator[None]:
    """Keep `STOP_SIGNALS` from acting until the end. Only the main thread receives them."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    received: list[int] = []
    # A handler that Python did not install cannot be put back.
    numbers = [n for n in STOP_SIGNALS if signal.getsignal(n) is not None]
    handlers = {n: signal.signal(n, lambda number, _: received.append(number)) for n in numbers}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if received:
            signal.raise_signal(received[0])
