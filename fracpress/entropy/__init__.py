"""Entropy coders and the adaptive models that drive them."""
