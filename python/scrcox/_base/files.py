"""Reading text as people save it, and writing files whole or not at all."""

import codecs
import contextlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import TypeAlias

from scrcox._base.checks import shown

PathLike: TypeAlias = str | os.PathLike[str]

MOST_BYTES = 2**28
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def checked_path(name: str, value: object) -> Path:
    """Check a path argument."""
    if not isinstance(value, str | os.PathLike):
        raise TypeError(f"{name} must be a file path, got {shown(value)}")
    if not os.fspath(value):
        raise ValueError(f"{name} must be a file path, got an empty string")
    return Path(os.fsdecode(value)).expanduser()


def _encodings(data: bytes) -> list[str]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return [encoding]
    head = data[:1000]
    if head.count(0) > len(head) / 4:  # UTF-16 without its mark
        return ["utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"]
    return ["utf-8", "cp1252"]


def read_bytes(path: Path, most: int = MOST_BYTES) -> bytes:
    """Read a file that is within the size limit."""
    with path.open("rb") as file:
        # A pipe has no size, so the length of what it gives is checked as well.
        fits = os.fstat(file.fileno()).st_size <= most
        data = file.read(most + 1) if fits else b""
    if not fits or len(data) > most:
        raise ValueError(f"{path} must be at most {most >> 20} MiB, and is larger")
    return data


def is_utf8(data: bytes) -> bool:
    """Say whether the bytes are valid UTF-8."""
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True


def decoded(data: bytes, source: object) -> str:
    """Decode UTF-8, UTF-16 or Windows-1252. `source` names the file in an error."""
    for encoding in _encodings(data):
        with contextlib.suppress(UnicodeDecodeError):
            # Text in another code page garbles names and comments, but no number.
            errors = "replace" if encoding == "cp1252" else "strict"
            text = data.decode(encoding, errors).replace("\ufeff", "").rstrip("\x1a")
            if "\0" not in text:
                return text
    raise ValueError(f"{source} is not a text file; save it as plain text in UTF-8")


def opening_of(data: bytes) -> str:
    """Return the first characters that are not blank, to tell one format from another."""
    return data[:4096].decode(_encodings(data)[0], "ignore").lstrip("\ufeff \t\r\n")


def read_text(path: Path) -> str:
    """Read UTF-8, UTF-16 or Windows-1252, with any line endings."""
    return decoded(read_bytes(path), path).replace("\r\n", "\n").replace("\r", "\n")


def _draft_beside(path: Path) -> Path:
    return path.with_name(f".scrcox-{os.urandom(6).hex()}{path.suffix}")


def check_writable(path: Path) -> None:
    """Fail now if `atomic` would fail later."""
    target = path.resolve()
    try:
        if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
            raise ValueError(f"cannot write {path}: it is not a writable file")
        draft = _draft_beside(target)
        draft.touch(exist_ok=False)
        draft.unlink()
    except OSError as error:
        raise ValueError(f"cannot write {path}: {error.strerror}") from None


@contextlib.contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Give a path to write, which takes the place of `path` only if the writing succeeds."""
    target = path.resolve()
    draft = _draft_beside(target)
    try:
        yield draft
        with draft.open("r+b") as file:  # Windows cannot flush a handle that is only for reading
            os.fsync(file.fileno())
        if target.exists():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    except OSError as error:
        if error.errno is not None and error.filename in (None, str(draft)):
            error.filename = str(path)  # a full disk names no file, and nobody knows of the draft
        raise
    finally:
        draft.unlink(missing_ok=True)
