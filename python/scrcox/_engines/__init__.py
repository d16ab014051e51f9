"""The only callers of the compiled core, and the types of their results."""

import importlib

from scrcox._base.affinity import kept_affinity

# OpenMP starts when the core is loaded, or else when it is first asked for its threads.
with kept_affinity():
    importlib.import_module("scrcox._core").default_threads()
