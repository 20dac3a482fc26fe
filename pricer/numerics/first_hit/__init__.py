"""When a Brownian motion first hits a line or leaves a strip, after chapter 2 of Zaevski's dissertation.

`linear` holds the closed forms for straight edges, and `piecewise` nests them for edges that bend.
"""
