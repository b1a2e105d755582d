"""Where and how array work runs: the device protocol, a job's runtime, the JIT and SIMD."""
