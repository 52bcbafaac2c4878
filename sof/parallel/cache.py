"""Keeps what took long to compute, under a key made from everything that it depends on.

The key includes the program's own source, so no entry outlives the code that made it.
"""

import hashlib
import pickle
import time
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import scipy

import sof
from sof.files import replacing
from sof.folders import cache_folder

_KEPT_S = 90 * 86400
_DIGEST_BYTES = 32


@cache
def code_digest() -> str:
    """Identify the code that turns files into columns."""
    digest = hashlib.sha256()
    root = Path(sof.__file__).parent
    for package in ("spectroscopy", "retrieval", "formats", "library", "campaign", "processing", "store"):
        for path in sorted((root / package).rglob("*.py")):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


def cache_key(*parts: str | bytes) -> str:
    digest = hashlib.sha256(
        f"{sof.__version__} {code_digest()} {np.__version__} {scipy.__version__}".encode()
    )
    for part in parts:
        data = part if isinstance(part, bytes) else part.encode(errors="backslashreplace")
        digest.update(len(data).to_bytes(8) + data)
    return digest.hexdigest()


def load(key: str) -> Any:
    """Return what was stored, or None if it is absent or damaged."""
    with suppress(OSError):
        stored = memoryview((_folder() / key).read_bytes())
        if hashlib.sha256(stored[_DIGEST_BYTES:]).digest() == stored[:_DIGEST_BYTES]:
            return pickle.loads(stored[_DIGEST_BYTES:])
    return None


def store(key: str, value: object) -> None:
    """Store a value if the disk allows: a run does not depend on it."""
    data = pickle.dumps(value, protocol=5)
    with suppress(OSError), replacing(_folder() / key) as temporary:
        temporary.write_bytes(hashlib.sha256(data).digest() + data)


def forget_old_entries() -> None:
    with suppress(OSError):
        for path in _folder().iterdir():
            if time.time() - path.stat().st_mtime > _KEPT_S:
                path.unlink()


def _folder() -> Path:
    return cache_folder() / "retrieval"
