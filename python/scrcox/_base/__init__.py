"""Argument checks, the base class of models, seeds, files, progress bars and extras."""
