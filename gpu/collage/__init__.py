"""The operator of a local IFS with grey maps, and the iteration that finds its attractor.

`arrays` and `loops` do the same arithmetic, on any backend and compiled for the CPU. Block means
come from a summed-area table, so a pass costs the same whatever the sizes of the domains.
"""
