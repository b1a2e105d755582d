"""Lossless and near-lossless predictive coding, with same-size domains in the decoded past."""
