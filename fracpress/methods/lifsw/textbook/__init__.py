"""LIFSW as published: a periodic transform, real coefficients, a map for every range subtree.

Level k holds 2^k coefficients of a signal. Each orientation of an image is a quadtree of its own.
"""
