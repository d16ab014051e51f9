"""The power that a link's radio draws on board."""

from scrcox._base.decibels import db_to_linear
from scrcox._base.slips import warn_of_slip
from scrcox._radio.link import Link, beams_of


def sent_power_w(link: Link) -> float:
    """Return the power that a platform sends in all its beams, or 0 if the link has no budget."""
    if link.budget is None:
        return 0.0
    beams = beams_of(link)
    return (1 if beams is None else len(beams.aims)) * db_to_linear(link.budget.tx_power_dbm - 30)


def payload_with_radio_w(link: Link, payload_w: float, amplifier_efficiency: float | None) -> float:
    """Add the radio's draw to a payload. With no efficiency, the payload must include it."""
    sent = sent_power_w(link)
    if amplifier_efficiency is None:
        if sent > payload_w * (1 + 1e-12):  # decibels leave some rounding
            warn_of_slip(
                f"payload_power_w={payload_w:g} is less than the {sent:,.5g} W that the link's "
                "radio sends; set amplifier_efficiency, such as 0.3, to count the radio's power"
            )
        return payload_w
    if link.budget is None:
        warn_of_slip(
            f"amplifier_efficiency={amplifier_efficiency:g} adds no power, since the link has no "
            "budget and so no tx_power_dbm; add a LinkBudget"
        )
    if (drawn := sent / amplifier_efficiency) + payload_w > 1e12:
        raise ValueError(
            f"the link's radio must draw at most 1e12 W, got {drawn:.3g} W; lower tx_power_dbm"
        )
    return payload_w + drawn
