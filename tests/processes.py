"""Runs code in a fresh interpreter."""

import subprocess
import sys
import textwrap

from cases import ROOT


def command(code):
    prelude = f"import sys; sys.path.insert(0, {str(ROOT / 'tests')!r})\n"
    return [sys.executable, "-c", prelude + textwrap.dedent(code)]


def run(code, **options):
    """Return what the code prints. It must end well."""
    done = subprocess.run(command(code), capture_output=True, text=True, timeout=120, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout
