"""The coefficient coder that the transform methods share.

`rdoq.quantise` takes a `Pyramid` of float coefficients to integer counts of the TCQ step, and
`tiles.encode` takes those to one independent segment for each tile.
"""
