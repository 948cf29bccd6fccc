"""Writing a file so that a reader sees the old content or the new, never a part."""

import os
import re
import secrets
import shutil
import stat
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path

_MAX_LINKS = 40
_PAUSES = (0.01, 0.03, 0.1, 0.3, 0.6, 0.0)  # seconds after each attempt to replace a file
_DESCRIPTOR = re.compile(r"(?:/dev|(/proc/\d+)(?:/task/\d+)?)/fd/(\d+)")


def atomic_path(path: str | os.PathLike[str]) -> AbstractContextManager[Path]:
    """Yield a scratch path with the same suffix, which replaces `path` if the block succeeds.

    An open stream, such as /dev/stdout, is not replaced: the content is written to it.
    """
    target, suffix = destination(path), Path(path).suffix
    return _replacing(target, suffix) if isinstance(target, Path) else _sending(target, suffix)


def destination(path: str | os.PathLike[str]) -> Path | int:
    """The regular file or the open descriptor that `path` stands for, if it can be written."""
    link = os.path.join(os.getcwd(), path) if not os.path.isabs(path) else os.fspath(path)
    # One link at a time: realpath would go on from a descriptor to the file that it has open.
    for _ in range(_MAX_LINKS):
        folder, name = os.path.split(link)
        link = os.path.join(os.path.realpath(folder), name)
        if match := _DESCRIPTOR.fullmatch(link):
            if match[1] not in (None, os.path.realpath("/proc/self")):
                raise OSError(f"cannot write {path}: it is a stream of another process")
            try:
                os.write(int(match[2]), b"")
            except OSError, OverflowError:
                raise OSError(f"cannot write {path}: it is not open for writing") from None
            return int(match[2])
        if not os.path.islink(link):
            break
        link = os.path.join(os.path.dirname(link), os.readlink(link))
    target = Path(os.path.realpath(link))
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: the folder {target.parent} does not exist")
    if target.exists() and not target.is_file():
        raise OSError(f"cannot write {path}: it is a folder or a device, not a regular file")
    return target


@contextmanager
def _replacing(target: Path, suffix: str) -> Iterator[Path]:
    scratch = target.with_name(f".fastgft-{secrets.token_hex(6)}{suffix}")
    try:
        # Private from the start, since whoever opens it now can read it after any chmod.
        scratch.touch(0o600 if target.exists() else 0o666, exist_ok=False)
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        _replace(target, scratch)
    finally:
        scratch.unlink(missing_ok=True)


if sys.platform == "win32":

    def _replace(target: Path, scratch: Path) -> None:
        """Windows replaces no open file, and a virus scanner opens each new one for a moment."""
        for pause in _PAUSES:
            with suppress(PermissionError):
                scratch.replace(target)
                return
            time.sleep(pause)
        raise PermissionError(
            f"cannot write {target}: a program has it open, or it is read-only; it is unchanged"
        )

else:

    def _replace(target: Path, scratch: Path) -> None:
        if target.exists():
            old = target.stat()
            mode = stat.S_IMODE(old.st_mode)
            for owner, group in ((-1, old.st_gid), (old.st_uid, -1)):
                with suppress(OSError):
                    os.chown(scratch, owner, group)
            if scratch.stat().st_gid != old.st_gid:  # another group gets only what everyone had
                mode &= ~stat.S_IRWXG | (mode & stat.S_IRWXO) << 3
            scratch.chmod(mode)
        scratch.replace(target)


@contextmanager
def _sending(descriptor: int, suffix: str) -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="fastgft-") as folder:
        scratch = Path(folder, f"output{suffix}")
        scratch.touch(0o600)
        yield scratch
        for stream in filter(None, (sys.stdout, sys.stderr)):
            stream.flush()  # what was printed before comes first
        with scratch.open("rb") as content, open(descriptor, "wb", closefd=False) as output:
            shutil.copyfileobj(content, output)
