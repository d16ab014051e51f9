"""Scenario files, and the plain tables of models that they hold."""
