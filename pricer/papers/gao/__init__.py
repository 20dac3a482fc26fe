"""Gao, Huang and Subrahmanyam (1998): boundaries of steps or of exponentials, and the benchmark tree."""

from pricer.papers.gao import dates, pieces, tree

METHODS = pieces.METHODS | dates.METHODS | tree.METHODS
