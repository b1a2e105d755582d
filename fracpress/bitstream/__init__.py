"""The .frac container, byte I/O, and the sections that no method codes."""
