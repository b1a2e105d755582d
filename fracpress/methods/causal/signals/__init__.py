"""Predictive coding of channels of 64-bit integers, lossless or near-lossless. Sums wrap around."""
