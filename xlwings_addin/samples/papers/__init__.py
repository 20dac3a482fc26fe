"""What each paper's workbook holds. `pricer verify` reads the same descriptions."""

from xlwings_addin.samples.papers import bae_jun, gao, le, zaevski, ziogas

PAPERS = {module.PAPER.name: module.PAPER for module in (le, gao, bae_jun, ziogas, zaevski)}
