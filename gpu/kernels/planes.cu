// Between samples and planes, with the arithmetic of transforms/planes.py in the same order.

#include "exact.cuh"
#include "raster.cuh"

using Number = Exact<Real>;

// A row of `matrix`, which is null for the identity, times the vector that `element` gives.
template <class Element> __device__ Sample mixed(const Sample* matrix, Index channels, Index row, Element element) {
    if (!matrix) return element(row);
    Sample total = {0};
    for (Index column = 0; column < channels; column++) total = total + matrix[row * channels + column] * element(column);
    return total;
}

extern "C" __global__ void to_planes(
    const Number* centres, const Number* sizes, const Sample* matrix, Raster samples, Sample* planes,
    Index channels, Index pixels
) {
    const Index plane = thread_number() / pixels, pixel = thread_number() % pixels;
    if (plane >= channels) return;
    planes[thread_number()] = mixed(matrix, channels, plane, [&](Index channel) {
        const Number sample = {Real(samples.at(pixel * channels + channel))};
        return converted<float>((sample - centres[channel]) / sizes[channel]);
    });
}

extern "C" __global__ void to_samples(
    const Number* centres, const Number* sizes, const Sample* matrix, const Sample* planes, Raster samples,
    Index channels, Index pixels
) {
    const Index pixel = thread_number() / channels, channel = thread_number() % channels;
    if (pixel >= pixels) return;
    const Sample value = mixed(matrix, channels, channel, [&](Index plane) { return planes[plane * pixels + pixel]; });
    samples.put(thread_number(), nearest_int(converted<Real>(value) * sizes[channel] + centres[channel]));
}
