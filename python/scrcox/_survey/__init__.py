"""Means over the ground, as the platforms fly."""
