"""The disk cache, which holds programs, generated source and machine code.

An entry is found by a hash of what it was made from, and is checked when it is read. Entries are code, so
each is private to its user, and one that anybody else could have written is ignored. The cache only saves
time: whatever goes wrong in it, the caller sees a missing entry and no error.
"""

import os
import pickle
import stat
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from ncpc.support.version import PACKAGE, __version__, grammar_path

try:  # hashlib has the same function, but first loads OpenSSL, which takes longer than a small solve
    from _blake2 import blake2b
except ImportError:
    from hashlib import blake2b

T = TypeVar("T")

_DIGITS = 40  # of a key and of a checksum: 160 bits, in hexadecimal
_MOST_BYTES = 1 << 30
# Measuring the cache costs a look at each entry, so it is done after a large entry and one key in 256.
_LARGE_ENTRY, _TRIMMING_PREFIX = _MOST_BYTES // 1000, "00"
# Entries and their unfinished drafts. The folder may hold other files, which are never touched.
_OWN_FILES = "[0-9a-f]" * _DIGITS + "*.entry"
# Opening must neither follow a link nor wait on a pipe that stands in an entry's place.
_CAUTIOUSLY = getattr(os, "O_NOFOLLOW", 0) | getattr(os, "O_NONBLOCK", 0)


def digest(*parts: bytes | str) -> str:
    """A key for these parts in this order."""
    whole = blake2b(digest_size=_DIGITS // 2)
    for part in parts:
        content = part.encode("utf-8", "surrogatepass") if isinstance(part, str) else part
        whole.update(b"%d:" % len(content))
        whole.update(content)
    return whole.hexdigest()


@cache
def code_version(*stages: str) -> str:
    """A key that changes whenever the code of these stages does, so that no stale entry is read.

    A stage is a module or a folder of the package, such as "codegen/loops". One that does not exist, because
    its code has moved, stands for the whole package.
    """
    files = [str(grammar_path())] if "frontend" in stages else []
    for stage in stages:
        files += sorted(_sources(os.path.join(PACKAGE, stage))) or sorted(_sources(str(PACKAGE)))
    return digest(__version__, sys.version, np.__version__, *map(_content, files))


def _sources(path: str) -> Iterator[str]:
    """Those of a module or folder. Every run looks for them, and pathlib takes four times as long."""
    if os.path.isfile(f"{path}.py"):
        yield f"{path}.py"
    for folder, inner, names in os.walk(path):
        inner[:] = [name for name in inner if name != "__pycache__"]
        yield from (os.path.join(folder, name) for name in names if name.endswith(".py"))


def _content(path: str) -> bytes:
    with open(path, "rb", buffering=0) as file:
        return file.read()


def _path(key: str) -> Path:
    if chosen := os.environ.get("NCPC_CACHE_DIR"):
        return Path(chosen, f"{key}.entry").expanduser()
    from platformdirs import user_cache_dir

    return Path(user_cache_dir("ncpc", appauthor=False), f"{key}.entry").expanduser()


def _is_private(status: os.stat_result) -> bool:
    """Whether this is a plain file that only its user can write. Windows leaves that to the folder."""
    if not hasattr(os, "getuid"):
        return stat.S_ISREG(status.st_mode)
    shared = status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
    return stat.S_ISREG(status.st_mode) and status.st_uid == os.getuid() and not shared


def is_stored(key: str) -> bool:
    """Whether there is an entry for a key. It is not read, so it may still prove to be damaged."""
    with suppress(Exception):
        return _is_private(_path(key).lstat())
    return False


def fetch(key: str) -> Any:
    """What was stored under a key, or None if it is absent, damaged or not private."""
    with suppress(Exception), open(_path(key), "rb", opener=_open_private) as file:
        if _is_private(os.fstat(file.fileno())):
            checksum, content = file.read(_DIGITS), file.read()
            if checksum == digest(key, content).encode():
                return pickle.loads(content)
    return None


def store(key: str, value: object, dumps: Callable[[Any], bytes] = pickle.dumps) -> None:
    """Keep a value if that is possible. The new entry takes nothing from a file that it replaces."""
    with suppress(Exception):
        content, path = dumps(value), _path(key)
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        draft = path.with_stem(f"{key}.{os.urandom(6).hex()}")
        try:
            with open(draft, "xb", opener=_open_private) as file:
                file.write(digest(key, content).encode() + content)
            os.replace(draft, path)
        finally:
            draft.unlink(missing_ok=True)
        if len(content) > _LARGE_ENTRY or key.startswith(_TRIMMING_PREFIX):
            _trim(path.parent)


def _open_private(path: str, flags: int) -> int:
    return os.open(path, flags | _CAUTIOUSLY, 0o600)


def cached(key: str, make: Callable[[], T]) -> T:
    """The value stored under a key, which is made and stored first if there is none."""
    value = fetch(key)
    if value is None:
        value = make()
        store(key, value)
    return value


def _trim(folder: Path) -> None:
    """Drop this user's oldest entries once they are too large together."""
    entries = [(status, path) for path in folder.glob(_OWN_FILES) if _is_private(status := path.lstat())]
    total = 0
    for status, path in sorted(entries, key=lambda entry: entry[0].st_mtime, reverse=True):
        total += status.st_size
        if total > _MOST_BYTES:
            path.unlink(missing_ok=True)
