"""Local IFS on wavelet coefficients (D. Piché, 1997), with a coded residual.

Samples > colour planes > CDF 9/7 pyramid > range subtrees less their scaled domain subtrees >
trellis quantiser > entropy coder. The decoder goes from coarse to fine in one pass.
"""
