"""Put a set of files into a folder so that the earlier set stays whole, whenever the run dies."""

import ctypes
import errno
import os
import secrets
import shutil
import sys
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mggm._user import terms
from mggm._user.messages import some

FilePath = str | os.PathLike[str]

_AT_FDCWD, _RENAME_EXCHANGE = -100, 2  # from Linux's fcntl.h and fs.h


def check_target(folder: Path, names: Collection[str], overwrite: bool) -> None:
    """Raise now whatever would stop `names` from being written into `folder`."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise NotADirectoryError(f"{nearest} is not a folder; choose another place for the output")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise PermissionError(f"{nearest} can't be written to; choose another place for the output")
    present = [folder / name for name in names if os.path.lexists(folder / name)]
    if folders := [path for path in present if path.is_dir()]:
        raise IsADirectoryError(f"{folders[0]} is a folder; move it, or choose another output")
    if present and not overwrite:
        raise FileExistsError(
            f"{some(present, 1)} already {'exists' if len(present) == 1 else 'exist'}; "
            f"choose another output, or set {terms.setting('overwrite', True)}"
        )


@contextmanager
def staged(folder: Path, names: Collection[str], overwrite: bool) -> Iterator[Path]:
    """Yield an empty folder to write `names` in, and move them to `folder` if nothing failed."""
    check_target(folder, names, overwrite)
    given, folder = folder, folder.resolve()
    folder.parent.mkdir(parents=True, exist_ok=True)
    beside = not folder.exists() or (len(names) > 1 and _is_replaceable(folder, names))
    stage = _new_folder(folder.parent if beside else folder, ".mggm-unfinished")
    try:
        yield stage
        for name in names:
            with (stage / name).open("r+b") as file:
                os.fsync(file.fileno())
        check_target(folder, names, overwrite)  # another run may have finished meanwhile
        if not folder.exists():
            stage.rename(folder)
        elif not (beside and _is_replaceable(folder, names) and _exchange(stage, folder)):
            _replace_each(stage, folder, names)
    except Exception as error:
        if (refusal := _refusal(error)) is None:
            raise
        last = max(stage.iterdir(), key=lambda path: path.stat().st_mtime_ns, default=stage)
        raise OSError(
            f"{given / last.name} could not be written: {refusal}; make room, or choose another "
            "place for the output"
        ) from error
    finally:
        _discard(stage, names)


def _refusal(error: BaseException | None) -> str | None:
    """The system's reason, if it refused a write. Libraries pass that on in errors of their own."""
    while error is not None:
        for code in (errno.ENOSPC, errno.EFBIG, errno.EDQUOT, errno.EROFS):
            if getattr(error, "errno", None) == code or os.strerror(code) in str(error):
                return os.strerror(code).lower()
        error = error.__cause__ or error.__context__
    return None


def _new_folder(parent: Path, prefix: str) -> Path:
    # Not mkdtemp, whose folders only their owner may read.
    path = parent / f"{prefix}-{secrets.token_hex(4)}"
    path.mkdir()
    return path


def _discard(folder: Path, names: Collection[str]) -> None:
    """Remove a folder of ours. A file that someone else has put there stays, and so does it."""
    with suppress(OSError):
        for name in names:
            (folder / name).unlink(missing_ok=True)
        folder.rmdir()


def _is_replaceable(folder: Path, names: Collection[str]) -> bool:
    """Whether a new folder could take this one's place without anyone noticing."""
    own, parent = folder.stat(), folder.parent.stat()
    return (
        sys.platform == "linux"
        and {path.name for path in folder.iterdir()} <= set(names)
        and not folder.samefile(".")
        and (own.st_dev, own.st_uid) == (parent.st_dev, os.getuid())
        and own.st_gid == os.getgid() == parent.st_gid
        and os.access(folder.parent, os.W_OK)
    )


def _exchange(stage: Path, folder: Path) -> bool:
    """Swap two folders in one step, and say whether the system could."""
    shutil.copystat(folder, stage)
    os.utime(stage)
    swap = getattr(ctypes.CDLL(None), "renameat2", None)
    places = _AT_FDCWD, os.fsencode(stage), _AT_FDCWD, os.fsencode(folder)
    return swap is not None and swap(*places, _RENAME_EXCHANGE) == 0


def _replace_each(stage: Path, folder: Path, names: Collection[str]) -> None:
    """Keep a whole copy of the old files until all the new ones stand, and never mix the two."""
    old = [name for name in names if (folder / name).exists()]
    if len(names) == 1:
        for name in names:
            (stage / name).replace(folder / name)
        return
    backup = _new_folder(folder, "earlier-results")
    try:
        for name in old:
            _duplicate(folder / name, backup / name)
    except BaseException:
        _discard(backup, old)
        raise
    try:
        for name in old:
            (folder / name).unlink()
        for name in names:
            (stage / name).replace(folder / name)
    except BaseException:  # such as Ctrl-C, or a table that is open in Excel
        for name in names:
            with suppress(OSError):
                (folder / name).unlink()
        for name in old:
            if not (folder / name).exists():
                _duplicate(backup / name, folder / name)
        _discard(backup, old)
        raise
    _discard(backup, old)


def _duplicate(source: Path, target: Path) -> None:
    try:
        target.hardlink_to(source.resolve())
    except OSError:  # not every file system has links
        shutil.copy2(source, target)
