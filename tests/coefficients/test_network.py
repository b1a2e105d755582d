import os
import subprocess
import sys

import numpy as np
import pytest

from fracpress.coefficients.network import (
    FRACTION_BITS,
    LINEAR,
    MAX_ACTIVATION,
    RECTIFIED,
    NetworkLayer,
    convolve,
)


def random_layer(random, outputs, inputs):
    weights = random.integers(-300, 300, (outputs, inputs), np.int16)
    return weights, random.integers(-(2**17), 2**17, outputs)


def reference(inputs, weights, biases, bounds):
    sums = inputs.astype(np.int64) @ weights.T + biases
    return np.clip(sums >> FRACTION_BITS, *bounds)


@pytest.mark.parametrize("count", [1, 4, 7])
def test_dense_layers_are_plain_integer_arithmetic(count):
    random = np.random.default_rng(count)
    inputs = random.integers(-MAX_ACTIVATION, MAX_ACTIVATION, (count, 10), np.int16)
    layer = random_layer(random, 48, 10)
    outputs = convolve(NetworkLayer.of(*layer, LINEAR), inputs, count)
    np.testing.assert_array_equal(outputs, reference(inputs, *layer, LINEAR))


def test_a_layer_with_nine_times_the_inputs_is_a_convolution():
    random = np.random.default_rng(0)
    image = random.integers(-200, 200, (6, 9, 2), np.int16)
    layer = random_layer(random, 16, 9 * 2)
    outputs = convolve(NetworkLayer.of(*layer, RECTIFIED), image.reshape(54, 2), 9)
    for row, column in np.ndindex(4, 7):
        window = image[row : row + 3, column : column + 3].ravel()
        np.testing.assert_array_equal(
            outputs[9 * row + column], reference(window, *layer, RECTIFIED)
        )


def test_a_processor_without_pair_instructions_gives_the_same(tmp_path, pytestconfig):
    test = "import runpy, sys; runpy.run_path(sys.argv[1])[sys.argv[2]](7)"
    generic = {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    command = [
        sys.executable,
        "-c",
        test,
        __file__,
        "test_dense_layers_are_plain_integer_arithmetic",
    ]
    run = subprocess.run(
        command, env=os.environ | generic, cwd=pytestconfig.rootpath, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
