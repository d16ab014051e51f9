"""Finds where sites should go."""
