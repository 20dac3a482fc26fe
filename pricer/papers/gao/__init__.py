"""Gao, Huang and Subrahmanyam (1998): knock-outs on a boundary of steps or of exponentials, and their benchmark tree."""

from pricer.papers.gao import pieces, tree

METHODS = pieces.METHODS | tree.METHODS
