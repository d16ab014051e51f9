"""Optional dependencies."""

import importlib


def require(extra: str, feature: str, *modules: str) -> None:
    """Import the modules, or say how to install them."""
    for module in modules:
        try:
            importlib.import_module(module)
        except ImportError as error:
            raise ImportError(
                f"{feature} needs {module.partition('.')[0]}, which is in the extra "
                f'scrcox[{extra}]; in the scrcox source folder, run: pip install ".[{extra}]"'
            ) from error
