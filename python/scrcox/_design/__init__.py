"""Optima and inverse design: searches over the engines."""
