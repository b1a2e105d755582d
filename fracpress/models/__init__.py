"""Trained tables and weights. A released file is never changed: a better model gets a new id."""
