"""Exact and error-bounded coding of pictures, given as integer levels in [0, 2^24)."""

from fracpress.methods.causal.pictures.decoder import decode
from fracpress.methods.causal.pictures.encoder import encode

__all__ = ["decode", "encode"]
