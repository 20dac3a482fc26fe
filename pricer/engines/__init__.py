"""What prices by default: limits, closed forms, boundary collocation and one grid solver."""

BATCH_ENGINES = ("collocation", "european", "lattice")
"""In the order in which they are tried, modules with `value(batch, request) -> (results, how many are unsolved)`."""
