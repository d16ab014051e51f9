"""Trials with users: what the core is given, what it sums, and the results made of those sums.

A trial's *users* are active, and load the beams. A *probe* is one more user, added alone, and
results are means over probes.
"""
