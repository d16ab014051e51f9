"""The source paper: its figures, and the two theorems where its results differ from ours.

M. T. Shah and M.-S. Alouini, "A Spherical Stochastic Geometry Framework for Patrol-Based HAPs
Network: Coverage and Energy Efficiency Analysis", arXiv:2606.06307.
"""

from scrcox.paper._figures import figures
from scrcox.paper._printed import coverage_as_printed, joint_cdf_as_printed

__all__ = ["coverage_as_printed", "figures", "joint_cdf_as_printed"]
