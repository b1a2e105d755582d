// The errors of a picture, and its SSIMULACRA2 as in encoder/ssimulacra2.py.

#include "bands.cuh"
#include "raster.cuh"

constexpr int RADIUS = 5, MOMENTS = 4, ERRORS = 3;
// So many threads share the terms of a sum.
constexpr int SUMMING_THREADS = 1 << 14;
constexpr float SSIM_FLOOR = 0.0009f;

// A reconstruction, with what the side sections do to it. `in_range` has what each value comes back
// as, and `exact` a bit for each sample that is restored. Either may be null.
struct Picture {
    Raster decoded, original;
    const unsigned short* in_range;
    const Byte* exact;
    Index channels, pixels;

    __device__ int ranged(Index sample) const { return in_range ? in_range[decoded.at(sample)] : decoded.at(sample); }
    __device__ bool is_exact(Index sample) const { return exact && exact[sample / 8] >> sample % 8 & 1; }
    __device__ int at(Index sample) const { return is_exact(sample) ? original.at(sample) : ranged(sample); }
};

enum Total { LARGEST, ENERGY, MOVED, WRONG, WRONG_FILLS, TOTALS };

// The last three count the samples that the range moves, that are not those which were `coded`, and
// that should be exact and are not.
extern "C" __global__ void sum_errors(Picture picture, Raster coded, unsigned long long* totals) {
    unsigned long long own[TOTALS] = {};
    for (Index sample = thread_number(); sample < picture.channels * picture.pixels; sample += SUMMING_THREADS) {
        const int decoded = picture.decoded.at(sample), original = picture.original.at(sample);
        const unsigned long long error = abs(picture.at(sample) - original);
        own[LARGEST] = greater(own[LARGEST], error);
        own[ENERGY] += error * error;
        own[MOVED] += picture.ranged(sample) != decoded;
        own[WRONG] += coded.at(sample) != decoded;
        own[WRONG_FILLS] += picture.is_exact(sample) && picture.ranged(sample) != original;
    }
    atomicMax(totals + LARGEST, own[LARGEST]);
    for (int k = ENERGY; k < TOTALS; k++)
        if (own[k]) atomicAdd(totals + k, own[k]);
}

// `linear` is 3 x pixels. Grey gives all three.
extern "C" __global__ void linearise(const float* table, Picture picture, float* linear) {
    const Index channel = thread_number() / picture.pixels, pixel = thread_number() % picture.pixels;
    if (channel >= 3) return;
    linear[thread_number()] = table[picture.at(pixel * picture.channels + (picture.channels > 2 ? channel : 0))];
}

extern "C" __global__ void halve(const float* linear, float* halved, Index height, Index width) {
    const Place own = place_in((height + 1) / 2, (width + 1) / 2);
    if (own.plane >= 3) return;
    float total = 0;
    for (Index y = 2 * own.row; y < 2 * own.row + 2; y++)
        for (Index x = 2 * own.column; x < 2 * own.column + 2; x++)
            total += linear[(own.plane * height + lesser(y, height - 1)) * width + lesser(x, width - 1)];
    halved[thread_number()] = 0.25f * total;
}

// One of X, Y and B: its offset, plus its shares of the cube roots of the cones' responses.
extern "C" __global__ void to_xyb(
    const float* linear, const float* opsin, const float* shares, const float* offsets, float* plane,
    Index pixels, Index channel, float bias
) {
    const Index pixel = thread_number();
    if (pixel >= pixels) return;
    float total = offsets[channel];
    for (int cone = 0; cone < 3; cone++) {
        float response = bias;
        for (int k = 0; k < 3; k++) response += opsin[3 * cone + k] * linear[k * pixels + pixel];
        total += shares[3 * channel + cone] * cbrtf(response);
    }
    plane[pixel] = total;
}

// `moments` is MOMENTS x height x width. Beyond the sides there are zeros.
extern "C" __global__ void blur_across(
    const float* first, const float* second, const float* blur, float* moments, Index height, Index width
) {
    const Place own = place_in(height, width);
    if (own.plane) return;
    float sums[MOMENTS] = {};
    for (int x = -RADIUS; x <= RADIUS; x++) {
        if (own.column + x < 0 || own.column + x >= width) continue;
        const float a = first[thread_number() + x], b = second[thread_number() + x];
        const float terms[MOMENTS] = {a, b - a, a * a + b * b, (b - a) * (b - a)};
        for (int k = 0; k < MOMENTS; k++) sums[k] += blur[RADIUS + x] * terms[k];
    }
    for (int k = 0; k < MOMENTS; k++) moments[k * height * width + thread_number()] = sums[k];
}

// Blurs down, with mirrored rows. `sums` gets the three errors and their fourth powers, by thread.
extern "C" __global__ void sum_ssim_errors(
    const float* first, const float* second, const float* blur, const float* moments, double* sums,
    Index height, Index width
) {
    const Index pixels = height * width;
    float totals[2 * ERRORS] = {};
    for (Index pixel = thread_number(); pixel < pixels; pixel += SUMMING_THREADS) {
        const Index row = pixel / width;
        float blurred[MOMENTS] = {};
        for (Index y = row - RADIUS; y <= row + RADIUS; y++) {
            const Index source = y < height ? greater(y, -1 - y) : 2 * height - 1 - y;
            for (int k = 0; k < MOMENTS; k++)
                blurred[k] += blur[RADIUS + y - row] * moments[k * pixels + pixel + (source - row) * width];
        }
        const float mean = blurred[0], shift = blurred[1];
        const float variances = blurred[2] - mean * mean - (mean + shift) * (mean + shift) + SSIM_FLOOR;
        const float error = (blurred[3] - shift * shift) / variances;
        const float own = fabsf(first[pixel] - mean), other = fabsf(second[pixel] - mean - shift);
        const float edge = (other - own) / (1 + own);
        const float errors[ERRORS] = {error + shift * shift * (1 - error), edge, -edge};
        for (int k = 0; k < ERRORS; k++) {
            const float size = greater(errors[k], 0.f);
            totals[k] += size, totals[ERRORS + k] += size * size * size * size;
        }
    }
    for (int k = 0; k < 2 * ERRORS; k++) sums[k * SUMMING_THREADS + thread_number()] = totals[k];
}
