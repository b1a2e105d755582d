"""The volume stream of `causal`: hierarchical interpolation over up to four axes."""
