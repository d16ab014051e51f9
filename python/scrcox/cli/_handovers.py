"""The command that counts handovers and gaps."""

import argparse

from scrcox._engines.case import case_of
from scrcox._engines.handovers import check_moving, handovers, orbital_speed_m_s
from scrcox.cli import _flags, _models
from scrcox.cli._flags import Command, given, number
from scrcox.cli._report import report

_WHAT_IT_MEANS = (
    "The nearest platform serves a user who stands still. Each rate is a mean over all users, "
    "including those who are never served. A gap is a time with no platform in view."
)


def _declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--speed-m-s",
        type=number,
        nargs="+",
        action="extend",
        metavar="X",
        help="one or more speeds along the ring (default: a scenario's aircraft's, or an orbit's)",
    )
    _flags.add_numbers(parser, {"rtol": "the relative error allowed (default 1e-6)"})
    _flags.add_format(parser)
    _models.add_network(parser)
    _models.add_link(parser)


def _handovers(arguments: argparse.Namespace) -> None:
    """How often a user is handed over, and how often no platform is in view."""
    network, link = _models.network_of(arguments), _models.link_of(arguments)
    check_moving(case := case_of(network, link))
    speeds, notes = arguments.speed_m_s, [_WHAT_IT_MEANS]
    if speeds is None and case[0].geometry.anchor_altitude is None:
        speeds = [orbital_speed_m_s(case[0].geometry)]
        notes.append("The speed is that of a circular orbit, over an Earth that does not turn.")
    elif speeds is None and _models.table_of(arguments, "aircraft"):
        speeds = [_models.model_of(arguments, "aircraft", {}).speed_m_s]
    elif speeds is None:
        raise ValueError("give --speed-m-s, such as 30, or a scenario that has speed_m_s")
    found = handovers(network, link, speed_m_s=speeds, **given(arguments, "rtol"))
    # Of all that a link assumes, only its mask matters here.
    notes += [_flags.NO_MASK_NOTE] * (link.min_elevation_deg is None)
    columns = {"speed_m_s": speeds} | vars(found)
    report(arguments.format, {"network": network, "link": link}, {}, columns, notes)


COMMANDS: list[Command] = [("handovers", _declare, _handovers)]
