"""Object code on disk, under a hash of all that it depends on.

An entry is written whole under another name and then renamed, and starts with its checksum, so
racing processes and damaged files cost at most a second compilation.
"""

import hashlib
import logging
import os
import stat
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

import platformdirs

from sweep_kernels.native import llvm

log = logging.getLogger("sweep.compile")


@cache
def _sources(folder: str) -> bytes:
    """A hash of this package's modules, and of those in one of its folders."""
    root = Path(__file__).parents[1]
    files = [*root.glob("*.py"), *root.glob("native/*.py"), *root.glob(f"{folder}/*.py")]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(files))).digest()


def _folders() -> Iterator[Path]:
    yield Path(os.environ.get("SWEEP_CACHE_DIR") or platformdirs.user_cache_dir("odesweep"))
    if hasattr(os, "getuid"):
        # The entries get executed, so a folder that others could write to will not do.
        fallback = Path(tempfile.gettempdir(), f"odesweep-{os.getuid()}")
        with suppress(OSError):
            fallback.mkdir(mode=0o700, exist_ok=True)
            info = fallback.lstat()
            if info.st_uid == os.getuid() and info.st_mode == stat.S_IFDIR | 0o700:
                yield fallback


def _read(folder: Path, name: str) -> bytes | None:
    with suppress(OSError):
        data = (folder / name).read_bytes()
        if data[:32] == hashlib.sha256(data[32:]).digest():
            return data[32:]
    return None


def _writable(folder: Path) -> bool:
    with suppress(OSError):
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder):
            return True
    return False


def _write(folder: Path, name: str, code: bytes) -> None:
    partial = folder / f"{name}.{os.urandom(8).hex()}"
    with suppress(OSError):  # a full disk only costs the next run its head start
        try:
            partial.write_bytes(hashlib.sha256(code).digest() + code)
            partial.replace(folder / name)
        finally:
            partial.unlink(missing_ok=True)


def library(source: str, key: str, build: Callable[[], bytes], message: str) -> llvm.Library:
    """Load what `build` makes from the package folder `source`, calling it only if need be."""
    digest = hashlib.sha256(_sources(source) + (llvm.identity() + key).encode())
    name = f"{source}-{digest.hexdigest()[:40]}.o"
    home = None
    for folder in _folders():
        if code := _read(folder, name):
            return llvm.Library(code)
        if _writable(folder):
            home = folder
            break
    log.info(message)
    code = build()
    if home:
        _write(home, name, code)
    return llvm.Library(code)
