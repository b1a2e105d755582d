"""Invertible changes of basis: colour, wavelets and multiwavelets."""
