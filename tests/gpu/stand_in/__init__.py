"""CuPy without a GPU: NumPy behind strict arrays, and the real kernels compiled by g++.

It proves logic. It cannot show a race between blocks, a driver's faults, or speed.
"""
