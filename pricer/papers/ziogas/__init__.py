"""Ziogas (2005): integral equations for calls and strangles, with and without jumps, and the Fourier-Hermite series."""

from pricer.papers.ziogas import hermite, kim, mckean

METHODS = kim.METHODS | mckean.METHODS | hermite.METHODS
