"""Runs code in a fresh interpreter, and watches other processes."""

import contextlib
import shutil
import sqlite3
import subprocess
import sys
import textwrap
import time

from cases import ROOT


def command(code):
    prelude = f"import sys; sys.path.insert(0, {str(ROOT / 'tests')!r})\n"
    return [sys.executable, "-c", prelude + textwrap.dedent(code)]


def run(code, **options):
    """Return what the code prints. It must end well."""
    done = subprocess.run(command(code), capture_output=True, text=True, timeout=120, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)


def saved_trials(path):
    """Count the trials in a checkpoint. It reads a copy, since a run may hold the lock."""
    query = "SELECT coalesce(sum(stop - start), 0) FROM records"
    with contextlib.suppress(OSError, sqlite3.Error):
        copy = shutil.copy(path, path.with_name("copy.db"))
        with contextlib.closing(sqlite3.connect(copy)) as connection:
            return connection.execute(query).fetchone()[0]
    return 0
