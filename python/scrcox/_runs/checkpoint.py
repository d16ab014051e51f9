"""The checkpoint file.

It is an SQLite database with the application id ``SCRX``. Its ``user_version`` is the format's
version, 1. Its one table is ``records(kind, point, start, stop, payload, checksum)``. A payload is
JSON, and a checksum is the CRC-32 of the other five columns joined by ``|``. The kinds are:

job
    Every parameter but the trials and the seed.
origin
    The version of scrcox, and of its random streams.
seed
    The seed.
exact
    For a grid point: coverage at each threshold in ascending order, or else the spectral
    efficiency; then the greatest error.
trials
    For a grid point's trials from ``start`` up to ``stop``, a list at each threshold: the number
    covered. For the conditional estimator: 2²²⁴ times the sums of reliability, its square, outage
    and its square. For `serve`: the four arrays of ``Tally`` in cpp/service/service.hpp, as
    little-endian 64-bit integers through zlib and Base64.
"""

import contextlib
import json
import os
import sqlite3
import threading
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from scrcox._base.checks import shown
from scrcox._base.version import VERSION
from scrcox._engines.trials import STREAM_VERSION

FORMAT_VERSION = 1
_APPLICATION_ID = b"SCRX"
_SCHEMA = """CREATE TABLE records (
    kind TEXT, point INTEGER, start INTEGER, stop INTEGER, payload TEXT, checksum INTEGER,
    PRIMARY KEY (kind, point, start, stop))"""

# Closing any handle on a file drops the whole process's lock on it, so threads must not even look.
_open_here: dict[Path, "Checkpoint"] = {}
_open_here_lock = threading.RLock()  # held for any use of a connection, and across a fork


class Address(NamedTuple):
    """What a record is about."""

    kind: str
    point: int = 0
    start: int = 0
    stop: int = 0


class Job(NamedTuple):
    """What a checkpoint is for."""

    parameters: dict[str, Any]  # all but the trials and the seed, as plain values
    defaults: dict[str, Any]  # what a file from before a parameter existed means by its absence


def _checksum(*columns: object) -> int:
    return zlib.crc32("|".join(map(str, columns)).encode())


class Checkpoint:
    """Records of JSON values in an SQLite file that this process has to itself."""

    def __init__(self, path: Path) -> None:
        self._path, self.resolved = path, path.resolve()
        self._open: sqlite3.Connection | None = None
        self.found: dict[Address, Any] = {}  # what the file held when it was opened

    @property
    def _connection(self) -> sqlite3.Connection:
        if self._open is None:
            self._open = sqlite3.connect(
                self.resolved, timeout=0, isolation_level=None, check_same_thread=False
            )
            self._open.execute("PRAGMA locking_mode = EXCLUSIVE")  # to outlast each transaction
        return self._open

    def let_go(self) -> None:
        """Close the file, which unlocks it. The next write opens and locks it again."""
        if self._open is not None:
            self._open.close()
            self._open = None

    def write(self, added: dict[Address, Any], removed: Iterable[Address] = ()) -> None:
        """Change the records, all at once or not at all."""
        try:
            with _open_here_lock, self._connection as connection:
                connection.execute("BEGIN EXCLUSIVE")
                connection.executemany(
                    "DELETE FROM records WHERE (kind, point, start, stop) = (?, ?, ?, ?)", removed
                )
                self._insert(added)
        except sqlite3.Error as error:
            raise OSError(f"checkpoint {self._path} could not be written: {error}") from error

    def seed(self, wanted: int, insist: bool) -> int:
        """Return the stored seed. If there is none, store `wanted`."""
        if Address("seed") not in self.found:
            self.write({Address("seed"): wanted})
            return wanted
        stored = int(self.found[Address("seed")])
        if insist and stored != wanted:
            reason = f"is from a different job: it has rng={stored}, and this run has {wanted}"
            raise _refusal(self._path, reason, "pass that seed or none, or use another path")
        return stored

    def _insert(self, records: dict[Address, Any]) -> None:
        rows = [(*address, json.dumps(value)) for address, value in records.items()]
        self._connection.executemany(
            "INSERT OR REPLACE INTO records VALUES (?, ?, ?, ?, ?, ?)",
            [(*row, _checksum(*row)) for row in rows],
        )

    def begin(self, job: Job) -> None:
        """Lock the file, and either set it up for the job or check that it holds that job."""
        execute = self._connection.execute
        execute("BEGIN EXCLUSIVE")
        if execute("PRAGMA application_id").fetchone() == (0,):
            execute(f"PRAGMA application_id = {int.from_bytes(_APPLICATION_ID)}")
            execute(f"PRAGMA user_version = {FORMAT_VERSION}")
            execute(_SCHEMA)
            origin = {"version": VERSION, "stream_version": STREAM_VERSION}
            self._insert({Address("job"): job.parameters, Address("origin"): origin})
            execute("COMMIT")
            return
        self._load()
        self._compare(*json.loads(json.dumps(job)))
        self._insert({Address("probe"): None})  # finds a read-only file before any work
        execute("ROLLBACK")

    def _load(self) -> None:
        execute = self._connection.execute
        if execute("PRAGMA integrity_check").fetchall() != [("ok",)]:
            raise sqlite3.DatabaseError("it fails SQLite's integrity check")
        for *address, payload, checksum in execute("SELECT * FROM records"):
            if checksum != _checksum(*address, payload):
                raise sqlite3.DatabaseError("a record does not match its checksum")
            self.found[Address(*address)] = json.loads(payload)
        needed = {"job", "origin"}
        kinds = {address.kind for address in self.found}
        if not kinds >= (needed | {"seed"} if "trials" in kinds else needed):
            raise sqlite3.DatabaseError("it does not say what job it holds")

    def _compare(self, job: dict[str, Any], defaults: dict[str, Any]) -> None:
        origin, stored = self.found[Address("origin")], self.found[Address("job")]
        stored = stored | {name: defaults[name] for name in (defaults.keys() & job) - stored.keys()}
        if origin["stream_version"] != STREAM_VERSION:
            reason = f"has the random streams of a newer scrcox, {origin['version']}"
            raise _refusal(self._path, reason, "upgrade scrcox, or use another path")
        for name in job | stored:
            if job.get(name) != stored.get(name):
                what, there, here = _difference(name, stored.get(name), job.get(name))
                reason = f"is from a different job: it has {what}={there}, and this run has {here}"
                raise _refusal(self._path, reason)


def _difference(name: str, there: Any, here: Any) -> tuple[str, str, str]:
    """Name and show two values, or where two long lists first differ."""
    if shown(there) == shown(here) and isinstance(there, list):
        if len(there) != len(here):
            return f"len({name})", str(len(there)), str(len(here))
        place = next(i for i, value in enumerate(there) if value != here[i])
        return f"{name}[{place}]", repr(there[place]), repr(here[place])
    show = repr if shown(there) == shown(here) else shown
    return name, show(there), show(here)


def _refusal(path: Path, reason: str, remedy: str = "use another path") -> ValueError:
    return ValueError(f"checkpoint {path} {reason}; {remedy}")


def _check_header(path: Path) -> None:
    """Refuse other files before SQLite sees them, since even opening can alter a database."""
    if not path.exists():
        return
    if not path.is_file():
        raise _refusal(path, "is not a file")
    with path.open("rb") as file:
        header = file.read(100)
    if not header:
        return
    if not header.startswith(b"SQLite format 3\0") or header[68:72] != _APPLICATION_ID:
        raise _refusal(path, "is not a scrcox checkpoint, or is damaged")
    version = int.from_bytes(header[60:64])
    if version > FORMAT_VERSION:
        reason = f"has the newer format {version}, and this scrcox reads up to {FORMAT_VERSION}"
        raise _refusal(path, reason, "upgrade scrcox")


def _in_use(path: Path) -> ValueError:
    return _refusal(path, "is in use by another run", "wait for it to end, or use another path")


def _before_fork() -> None:
    """Close every checkpoint, as SQLite asks.

    A child that inherited a connection would take the file to be locked for ever. Nor could it
    close that connection, which would delete its parent's journal.
    """
    _open_here_lock.acquire()
    for checkpoint in _open_here.values():
        checkpoint.let_go()


def _after_fork_in_parent() -> None:
    try:
        for checkpoint in _open_here.values():
            with contextlib.suppress(OSError):  # the next real write will report it
                checkpoint.write({})
    finally:
        _open_here_lock.release()


def _after_fork_in_child() -> None:
    _open_here.clear()
    _open_here_lock.release()


if hasattr(os, "register_at_fork"):  # Windows cannot fork
    os.register_at_fork(
        before=_before_fork,
        after_in_parent=_after_fork_in_parent,
        after_in_child=_after_fork_in_child,
    )


def _begin(checkpoint: Checkpoint, path: Path, job: Job) -> None:
    """Begin a checkpoint, and put any trouble with its file in plain words."""
    try:
        _check_header(path)
        checkpoint.begin(job)
    except (sqlite3.Error, OSError, UnicodeDecodeError) as error:
        code = getattr(error, "sqlite_errorname", "")
        if code.startswith(("SQLITE_BUSY", "SQLITE_LOCKED")):
            raise _in_use(path) from None
        unwritable = ("SQLITE_CANTOPEN", "SQLITE_READONLY", "SQLITE_FULL", "SQLITE_IOERR")
        if isinstance(error, OSError) or code.startswith(unwritable):
            remedy = "use a path in a writable folder that exists"
            raise _refusal(path, f"cannot be written ({error})", remedy) from None
        raise _refusal(path, f"is damaged ({error})") from None


@contextlib.contextmanager
def open_checkpoint(path: Path, job: Job) -> Iterator[Checkpoint]:
    """Open this job's checkpoint, or create it. Any other file is refused and left as it is."""
    checkpoint = Checkpoint(path)
    try:
        with _open_here_lock:
            if _open_here.setdefault(checkpoint.resolved, checkpoint) is not checkpoint:
                raise _in_use(path)
            _begin(checkpoint, path, job)
        yield checkpoint
    finally:
        with _open_here_lock:
            checkpoint.let_go()
            if _open_here.get(checkpoint.resolved) is checkpoint:
                del _open_here[checkpoint.resolved]
