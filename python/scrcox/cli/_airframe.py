"""The airframe and the wind, from flags laid over a scenario file."""

import argparse
import dataclasses
from typing import Any

from scrcox._base.checks import real
from scrcox._flight.airframe import Airframe
from scrcox.cli import _columns, _models
from scrcox.cli._flags import add_numbers, flag, given
from scrcox.cli._model_flags import options_for


def _flags_of(arguments: argparse.Namespace) -> dict[str, Any]:
    return given(arguments, *(name for each in options_for(Airframe) for name in each.names()))


def add_airframe(parser: argparse.ArgumentParser, title: str) -> None:
    """Declare the flags of an airframe, and --wind-m-s."""
    _models.add_model(parser, title, Airframe)
    add_numbers(parser, {"wind_m_s": "a steady wind (default 0)"})


def airframe_of(arguments: argparse.Namespace) -> Airframe:
    """Make the airframe that the flags and the scenario describe."""
    flags, fields = _flags_of(arguments), dataclasses.fields(Airframe)
    needed = [field.name for field in fields if field.default is dataclasses.MISSING]
    missing = [flag(name) for name in needed if name not in flags]
    if missing and not _models.table_of(arguments, "airframe"):
        raise ValueError(
            f"the airframe needs {', '.join(missing)}; or give --scenario a file with an "
            "[airframe] table"
        )
    frame: Airframe = _models.flagged_model(arguments, "airframe")
    if "mass_kg" in flags and "wing_area_m2" not in flags:
        _warn_of_a_kept_wing(frame, _models.table_of(arguments, "airframe").get("mass_kg"))
    return frame


def _warn_of_a_kept_wing(frame: Airframe, written_kg: object) -> None:
    """Say when a new mass makes the scenario's wing that of another class of aircraft."""
    if not isinstance(written_kg, int | float) or not written_kg > 0:
        return
    ratio = frame.mass_kg / written_kg
    if not 0.5 < ratio < 2:  # less than this could be a change of payload or batteries
        _columns.warn(
            f"--mass-kg {frame.mass_kg:g} keeps the scenario's wing of {frame.wing_area_m2:g} m2, "
            f"which is for {written_kg:g} kg; for the same wing loading, add --wing-area-m2 "
            f"{frame.wing_area_m2 * ratio:.3g}"
        )


def optional_airframe(arguments: argparse.Namespace) -> Airframe | None:
    """Make the airframe, if any flag or the scenario speaks of one or of a wind."""
    flags = _flags_of(arguments) | given(arguments, "wind_m_s")
    return airframe_of(arguments) if flags or _models.table_of(arguments, "airframe") else None


def wind_of(arguments: argparse.Namespace) -> float:
    """Return the wind, which is calm unless it was given."""
    return 0.0 if arguments.wind_m_s is None else real("wind_m_s", arguments.wind_m_s, 0)


def left_out(frame: Airframe) -> str:
    """Say what an airframe's power does and does not count."""
    radio = "The payload's power is a constant"
    if frame.amplifier_efficiency is not None:
        radio = "The power counts the radio's, at full load"
    return radio + (", and sun and batteries are left out." if frame.solar is None else ".")


def wind_notes(speed_m_s: float, wind_m_s: float) -> list[str]:
    """Say when the wind sets the airspeed, since the flight is then no patrol."""
    if speed_m_s > 1.01 * wind_m_s:
        return []
    return [
        "The wind sets the airspeed. The aircraft barely gains on it, so it spends most of its "
        "time on one part of the ring, while coverage takes it to be anywhere on the ring."
    ]
