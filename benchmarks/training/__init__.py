"""Rebuilds the files in fracpress/models from corpus/train."""
