"""Wavelets and block transforms. Each inverse gives the same bits on every backend."""
