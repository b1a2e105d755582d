"""The coefficient coder for pictures, with no serial chain longer than a lane of one pass.

A tile goes level by level, plane by plane and band by band. A band is four passes of coded-block
flags and four of coefficients, each over one phase of a 2 x 2 pattern. In a pass, a network gives
every position's distribution at once from `contexts`, and the positions take turns on the lanes
of interleaved rANS. Each lane has its own trellis. docs/format/multipass.md is the specification.
"""
