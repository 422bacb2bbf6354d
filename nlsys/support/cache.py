"""Keeps machine code on disk. A fault of the cache costs a compilation, and never a run.

Each entry is one file with a checksum, since LLVM aborts on a damaged object. Its name is a digest
of all that went into it, so an entry is never stale, and machines of different kinds can share a
folder. The package's own code, its *kernels*, is kept beside the package where that is possible.
Compiled grammars are kept in the user's cache folder, up to `MOST_GRAMMAR_BYTES`.
"""

import functools
import hashlib
import os
import re
import secrets
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

MOST_GRAMMAR_BYTES = 32 << 20
_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(rb"^from nlsys\.([\w.]+) import (\([^)]*|.*)", re.MULTILINE)
_CHECKSUM_BYTES = hashlib.sha256().digest_size
# An entry counts as at least this large, which keeps the folder quick to go through.
_LEAST_BYTES = 16 << 10


@functools.cache
def sources(file: Path) -> dict[Path, bytes]:
    """Return the text of a file and of all that it imports from nlsys, directly or not."""
    text = file.read_bytes()
    found = {file: text}
    for module, names in _IMPORT.findall(text):
        path = _PACKAGE.joinpath(*module.decode().split("."))
        listed = [path / name for name in re.findall(r"(?:^|[(,])\s*(\w+)", names.decode())]
        for each in listed if path.is_dir() else [path]:
            found |= sources(each.with_suffix(".py"))
    return found


def digest(*parts: bytes) -> str:
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:24]


@functools.cache
def _digest_of_sources(file: Path) -> bytes:
    # Compiled code names the modules that it came from, so a file that has moved is another file.
    found = sorted(sources(file).items())
    named = (os.fsencode(os.path.relpath(path, _PACKAGE)) + text for path, text in found)
    return digest(*named).encode()


def name_for(file: Path, *details: str) -> str:
    """Return the name of a kernel that depends on a source file, its imports, and some details."""
    return f"{file.stem}-{digest(_digest_of_sources(file), *map(str.encode, details))}"


def _read(path: Path) -> bytes | None:
    try:
        data = path.read_bytes()
    except OSError:
        return None
    checksum, payload = data[:_CHECKSUM_BYTES], data[_CHECKSUM_BYTES:]
    return payload if hashlib.sha256(payload).digest() == checksum else None


def _write(path: Path, payload: bytes) -> None:
    temporary = path.with_name(f".{secrets.token_hex(6)}")
    try:
        temporary.write_bytes(hashlib.sha256(payload).digest() + payload)
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def _users_folder() -> Path:
    import platformdirs

    return platformdirs.user_cache_path("nlsys", appauthor=False)


def _kernel_folders() -> Iterator[Path]:
    """Yield the folders to read. A read-only installation may hold kernels, but takes no more."""
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    first = Path(chosen) / "nlsys" if chosen else _PACKAGE / "__pycache__" / "kernels"
    yield first
    if not _is_writable(first):
        yield _users_folder() / "kernels"


def kernel_folder() -> Path | None:
    """Return where new kernels go, if they can go anywhere."""
    return next(filter(_is_writable, _kernel_folders()), None)


def read_kernel(name: str) -> bytes | None:
    return next(filter(None, (_read(folder / name) for folder in _kernel_folders())), None)


def write_kernel(name: str, payload: bytes) -> None:
    folder = kernel_folder()
    if folder is None:
        _say_once(f"{' or '.join(map(str, _kernel_folders()))}: neither can be written")
        return
    try:
        _write(folder / name, payload)
    except OSError as error:
        _say_once(f"{folder}: {(error.strerror or str(error)).lower()}")


@functools.cache
def _say_once(problem: str) -> None:
    advice = "each run compiles it again, unless NUMBA_CACHE_DIR names a folder with room"
    with suppress(OSError):
        print(f"nlsys: cannot keep compiled code in {problem}; {advice}", file=sys.stderr)


@functools.cache
def announce() -> None:
    """Say, once, that a wait is the one-time compilation."""
    print("nlsys: compiling code not used before; this happens once", file=sys.stderr)


def grammar_folder() -> Path:
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    return Path(chosen) / "nlsys-grammars" if chosen else _users_folder() / "grammars"


def read_grammar(name: str) -> bytes | None:
    path = grammar_folder() / name
    payload = _read(path)
    if payload:
        # Entries that were used least recently are the first to go.
        with suppress(OSError):
            os.utime(path)
    return payload


def write_grammar(name: str, payload: bytes) -> None:
    """A grammar compiles too quickly for a failure to be worth a message."""
    folder = grammar_folder()
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        _write(folder / name, payload)
        _prune(folder)


def _prune(folder: Path) -> None:
    entries = []
    for entry in os.scandir(folder):
        # Another process may be pruning too.
        with suppress(OSError):
            status = entry.stat()
            entries.append((status.st_mtime, max(status.st_size, _LEAST_BYTES), entry.path))
    excess = sum(size for _, size, _ in entries) - MOST_GRAMMAR_BYTES
    for _, size, path in sorted(entries) if excess > 0 else ():
        if excess <= 0:
            break
        Path(path).unlink(missing_ok=True)
        excess -= size
