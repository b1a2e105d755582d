"""The operator of a local IFS with grey maps, the iteration to its attractor, and smoothing.

`loops` and `launches` do the same arithmetic, on the CPU and on a device. Block means come from a
summed-area table, so a pass costs the same whatever the sizes of the domains.
"""
