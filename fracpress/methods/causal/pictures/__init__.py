"""Lossless and near-lossless coding of pictures, specified in docs/format/causal-pictures.md.

`scan` walks a tile in either direction, and gives each block to `photo_model` or `screen_model`.
"""
