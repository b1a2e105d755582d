"""Device choice and the heavy kernels, each for CuPy and for the NumPy fallback.

    device, runtime      where a job runs, and what it may use
    cuda/                one GPU's thread and memory, and how a .cu file is launched
    jit, blas, *lanes    what the CPU's kernels are built with
    matching/            the searches of lifsm, lifsw and causal
    transforms/          wavelets and block transforms
    collage/             the decoder of lifsm
    networks/            the context model's layers, and restoration
    fractal_transform    the attractors of /render

A function marked `stage` is what moves to the device. A module's CUDA kernels are in the .cu file
of its name. docs/gpu.md has the rules that they follow.
"""
