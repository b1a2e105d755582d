"""The coefficient coder that the transform methods share.

A `Pyramid` of float coefficients goes through `quantiser.quantise` to integer multiples of a
unit, and through `tiles.encode` to one independent segment for each tile.
"""
