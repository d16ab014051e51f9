"""Parses the command line, and turns mistakes into one line."""

import argparse
import io
import os
import re
import sys
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

from scrcox._base.checks import suggestion
from scrcox._base.slips import PlausibilityWarning
from scrcox._base.version import VERSION
from scrcox.cli import _design, _flux, _handovers, _map, _queries, _run, _serve
from scrcox.cli._flags import as_flags, flag
from scrcox.cli._models import scenario_values


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today could be ambiguous once a flag is added.
        super().__init__(allow_abbrev=False, **options)
        self._negative_number_matcher = re.compile(r"-([0-9.]|inf|nan)", re.IGNORECASE)

    def flags(self) -> list[str]:
        return list(self._option_string_actions)

    def as_value(self, name: str, value: object) -> object:
        """Give a scenario's value the form that the flag of that name has: one value, or a list."""
        values = value if isinstance(value, list) else [value]
        if self._option_string_actions[flag(name)].nargs == "+":
            return values
        if len(values) != 1:
            raise ValueError(
                f"the scenario must have one {name} for this command, got {len(values)}; choose "
                f"with {flag(name)}"
            )
        return values[0]

    def error(self, message: str) -> NoReturn:
        raise ValueError(message)


def _parse(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = _Parser(
        prog="scrcox",
        description="Coverage and energy efficiency of high-altitude platforms on patrol rings.",
        epilog="Run 'scrcox COMMAND --help' for a command's flags.",
    )
    parser.add_argument("--version", action="version", version=f"scrcox {VERSION}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", dest="command")
    for name, declare, run in [
        *_queries.COMMANDS,
        *_handovers.COMMANDS,
        *_design.COMMANDS,
        *_run.COMMANDS,
        *_map.COMMANDS,
        *_serve.COMMANDS,
        *_flux.COMMANDS,
    ]:
        command = commands.add_parser(name, help=run.__doc__, description=run.__doc__)
        declare(command)
        command.set_defaults(run=run)
    arguments, unknown = parser.parse_known_args(argv)
    if arguments.command is None:
        parser.error(f"give a command: {', '.join(commands.choices)}; or --help")
    arguments.flags = commands.choices[arguments.command].flags()
    if unknown:
        hint = suggestion(unknown[0].partition("=")[0], arguments.flags)
        if arguments.command == "optimize" and unknown[0].startswith("--radius"):
            hint = "did you mean --bounds-km?"
        hint = hint if hint.endswith("?") else f"see scrcox {arguments.command} --help"
        parser.error(f"{arguments.command} does not take {unknown[0]}; {hint}")
    if arguments.command != "run" and getattr(arguments, "scenario", None) is not None:
        # To see which flags were really set, parse again with no defaults for these.
        offered = {k: value for k, value in scenario_values(arguments).items() if k in arguments}
        command = commands.choices[arguments.command]
        command.set_defaults(**dict.fromkeys(offered))
        typed = parser.parse_args(argv)
        for name, value in offered.items():
            if getattr(typed, name) is None:
                setattr(arguments, name, command.as_value(name, value))
    return arguments


def _say(kind: str, message: object) -> None:
    print(f"scrcox: {kind}: {' '.join(str(message).splitlines())}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status: 0, 2 for a mistake, or 130 if interrupted."""
    flags: list[str] = []
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name that it cannot spell is no failure
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_: _say("warning", message)
            if not sys.warnoptions:  # whatever filters a program that calls us has set
                warnings.simplefilter("default", PlausibilityWarning)
            arguments = _parse(argv)
            flags = arguments.flags
            arguments.run(arguments)
            sys.stdout.flush()
    except BrokenPipeError:  # the reader has had enough; Python would complain again at exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (ValueError, TypeError, ImportError) as error:
        _say("error", as_flags(str(error), flags))
        return 2
    except OSError as error:
        _say("error", f"{error.filename}: {error.strerror}" if error.filename else error)
        return 2
    except MemoryError:
        _say("error", "there is not enough memory; ask for fewer points, cells or trials")
        return 2
    except KeyboardInterrupt:
        _say("stopped", "interrupted")
        return 130
    return 0
