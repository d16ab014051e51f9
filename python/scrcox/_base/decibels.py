"""Decibels."""

import math

# For any one gain, power or loss: far past physics, and far inside a double's range.
MOST_DB = 300.0
OCTAVES_PER_DB = math.log2(10) / 10


def db_to_linear(decibels: float) -> float:
    """Convert a ratio of powers from dB."""
    return math.pow(10, decibels / 10)
