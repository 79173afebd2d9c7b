"""Compiled code on disk, at ROOT/normdist-INSTALL/PYTHON-VERSION/NAME-TARGET.nbc.

numba's own cache sees one source file and few of its settings, will not read a folder that it cannot write,
and never replaces a damaged file. Here a file begins with the digest of the rest, and appears all at once.
"""

import hashlib
import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

from normdist._compiler import registry

PACKAGE = Path(__file__).parent.parent
PYTHON = f"{sys.implementation.cache_tag}{getattr(sys, 'abiflags', '')}"
DIGEST_SIZE = hashlib.sha256().digest_size
FILLED_AHEAD = "filled_ahead"  # names an empty file for each target that the `compile` command has served


class Key(NamedTuple):
    """What the code depends on, beside the library's source."""

    versions: str  # of the compiler
    target: str  # with the settings that change the code


def may_hold(name: str) -> bool:
    """Whether there is code of that name for any key. Only numba knows which key is wanted."""
    return any(_matches(f"{PYTHON}-*/{name}-*.nbc"))


def holds_for_other_target(name: str, key: Key, only_if_filled_ahead: bool) -> bool:
    """Whether this source and compiler have left code of that name for any target but the key's.

    Machines that share a home folder each add their own code as they go, which is no mistake.
    """
    return any(
        path.name != _file_name(name, key)
        and (not only_if_filled_ahead or path.with_name(FILLED_AHEAD + path.name.removeprefix(name)).exists())
        for path in _matches(f"{PYTHON}-{_version(key)}/{name}-*.nbc")
    )


def load(name: str, key: Key) -> bytes | None:
    version = _version(key)
    for path in _matches(f"{PYTHON}-{version}/{_file_name(name, key)}") if version else ():
        with suppress(OSError):
            content = path.read_bytes()
            digest, data = content[:DIGEST_SIZE], content[DIGEST_SIZE:]
            if digest == _digest(path.name, data):
                return data
    return None


def save(name: str, key: Key, data: bytes) -> None:
    """Store the code in the first root that can be written, if there is one."""
    version, file_name = _version(key), _file_name(name, key)
    for root in _roots() if version else ():
        with suppress(OSError):
            folder = root / f"normdist-{_short(PACKAGE)}" / f"{PYTHON}-{version}"
            _write(folder / file_name, _digest(file_name, data) + data)
            _clear_older(folder)
            return


def _matches(pattern: str) -> Iterator[Path]:
    """Any install's will do, so that a cache can be filled in one place and used in another."""
    for root in _roots():
        try:
            yield from root.glob(f"normdist-*/{pattern}")
        except OSError as error:
            if error.errno is None:  # not the system's, but a TimeoutError from the caller's signal handler
                raise


def _roots() -> list[Path]:
    settings = getattr(sys.modules.get("numba"), "config", None)
    if chosen := getattr(settings, "CACHE_DIR", None) or os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen)]
    if sys.platform == "win32":
        users = os.environ.get("LOCALAPPDATA") or "~/AppData/Local"
    else:
        users = os.environ.get("XDG_CACHE_HOME") or (
            "~/Library/Caches" if sys.platform == "darwin" else "~/.cache"
        )
    home = Path(os.path.expanduser(users), "numba")
    return [PACKAGE / "__pycache__", *([home] if home.is_absolute() else [])]


def _file_name(name: str, key: Key) -> str:
    return f"{name}-{_short(key.target)}.nbc"


def _version(key: Key) -> str | None:
    """None if the files are missing or changed since the import, and so cannot vouch for the code."""
    with suppress(OSError):
        if registry.SOURCES and registry.source_stamps() == registry.SOURCES:
            return _fingerprint(key.versions, tuple(sorted(map(Path, registry.SOURCES))))
    return None


@cache
def _fingerprint(versions: str, paths: tuple[Path, ...]) -> str:
    return _digest(versions, b"".join(path.read_bytes() for path in paths)).hex()[:16]


def _digest(label: str, data: bytes) -> bytes:
    return hashlib.sha256(label.encode() + data).digest()


def _short(value: object) -> str:
    return _digest(repr(value), b"").hex()[:12]


def _write(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    # Not by `tempfile`, whose files others cannot read, and which on Windows retries when it may not write.
    draft = path.with_name(f"draft-{os.urandom(8).hex()}")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _clear_older(current: Path) -> None:
    for folder in current.parent.glob(f"{PYTHON}-*"):
        if folder != current:
            shutil.rmtree(folder, ignore_errors=True)
