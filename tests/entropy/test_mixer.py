import numpy as np
import pytest

from fracpress.backend.jit import kernel
from fracpress.entropy.mixer import MixerConfig, code_mixed, new_mixer
from fracpress.entropy.range_coder import finish_encoder, start_decoder, start_encoder

COUNT, INPUTS, SETS = 4000, 2, 3
RATE, BOOST = 0.002, 5


@kernel
def code_all(coder, mixer, inputs, contexts, selectors, priors, bits):
    for at in range(len(bits)):
        for number in range(INPUTS):
            mixer.inputs[number] = inputs[at, number]
        for number in range(len(mixer.contexts)):
            mixer.contexts[number] = contexts[at, number]
        for number in range(len(mixer.selectors)):
            mixer.selectors[number] = selectors[at, number]
        bits[at] = code_mixed(coder, mixer, priors[at], bits[at])


def run(coder, bits, inputs=None, contexts=None, selectors=None, priors=None):
    """Code `bits` in place with a new mixer, and return the mixer."""
    inputs = np.zeros((len(bits), INPUTS)) if inputs is None else inputs
    contexts = np.zeros((len(bits), 0), int) if contexts is None else contexts
    selectors = np.zeros((len(bits), 1), int) if selectors is None else selectors
    priors = np.zeros(len(bits)) if priors is None else priors
    config = MixerConfig(INPUTS, contexts.shape[1], selectors.shape[1], SETS, RATE, BOOST)
    mixer = new_mixer(config, counter_bits=12)
    code_all(coder, mixer, inputs, contexts, selectors, priors, bits)
    return mixer


def encode(bits, **sources):
    coder = start_encoder(2 * len(bits))
    mixer = run(coder, bits.copy(), **sources)
    return finish_encoder(coder), mixer


def draw(random, logits):
    return (random.random(len(logits)) < 1 / (1 + 2.0**-logits)).astype(int)


def cost(logits, bits):
    return np.log2(1 + 2.0 ** np.where(bits, -logits, logits)).sum()


def reference(bits, inputs, contexts, selectors, priors):
    """The same model in float64, with true logarithms and no hashing: its logits and weights."""
    weights = np.zeros((SETS, INPUTS + 2 * contexts.shape[1]))
    boosts, counters, logits = np.full(SETS, float(BOOST)), {}, []
    for bit, given, context, sets, prior in zip(
        bits, inputs, contexts, selectors, priors, strict=True
    ):
        features = list(given)
        for key in enumerate(context):
            prob, count = counters.get(key, (0.5, 0))
            features += [np.log2(prob / (1 - prob)), (prob - 0.5) * 4 * count / (count + 1.5)]
            counters[key] = prob + (bit - prob) / (count + 1.5), min(count + 1, 255)
        logits.append(prior + (weights[sets] @ features).sum())
        error = bit - 1 / (1 + 2.0 ** -logits[-1])
        weights[sets] += np.outer(error * RATE * (1 + boosts[sets]), features)
        boosts[sets] -= boosts[sets] ** 2 * abs(error) / 512
    return np.array(logits), weights


@pytest.fixture
def mixed_source():
    """Bits that depend on a prior, on both inputs and on the first of three contexts."""
    random = np.random.default_rng(0)
    inputs, priors = random.normal(size=(COUNT, INPUTS)), random.normal(size=COUNT)
    contexts = random.integers(12, size=(COUNT, 3)) + 16 * np.arange(3)  # Kept apart, not to evict.
    selectors = np.column_stack([np.zeros(COUNT, int), random.integers(1, SETS, COUNT)])
    bits = draw(random, priors + inputs @ [1.5, -0.5] + (contexts[:, 0] - 6) / 2)
    return bits, {"inputs": inputs, "contexts": contexts, "selectors": selectors, "priors": priors}


def test_weights_and_size_follow_a_plain_reference(mixed_source):
    bits, sources = mixed_source
    stream, mixer = encode(bits, **sources)
    logits, weights = reference(bits, **sources)
    assert mixer.weights == pytest.approx(weights, abs=0.005)
    assert 8 * len(stream) == pytest.approx(cost(logits, bits), abs=16)


def test_a_decoder_finds_the_same_bits_and_state(mixed_source):
    bits, sources = mixed_source
    stream, encoder = encode(bits, **sources)
    decoded = np.zeros_like(bits)
    decoder = run(start_decoder(stream), decoded, **sources)
    assert np.array_equal(decoded, bits)
    assert np.array_equal(decoder.weights, encoder.weights)
    assert np.array_equal(decoder.counters, encoder.counters)


@pytest.mark.parametrize("better", range(INPUTS))
def test_the_better_input_gets_the_weight(better):
    random = np.random.default_rng(1)
    logits = random.normal(0, 2, COUNT)
    inputs = logits[:, None] + random.normal(0, 3, (COUNT, INPUTS))
    inputs[:, better] = logits
    bits = draw(random, logits)
    stream, mixer = encode(bits, inputs=inputs)
    assert mixer.weights[0, :INPUTS] == pytest.approx(np.eye(INPUTS)[better], abs=0.25)
    assert 8 * len(stream) < 1.05 * cost(logits, bits)


def test_weight_sets_are_independent():
    random = np.random.default_rng(2)
    inputs, selectors = random.normal(0, 2, (COUNT, INPUTS)), random.integers(2, size=(COUNT, 1))
    bits = draw(random, np.where(selectors[:, 0], -inputs[:, 0], inputs[:, 0]))
    _, together = encode(bits, inputs=inputs, selectors=selectors)
    assert together.weights[:, 0] == pytest.approx([1, -1, 0], abs=0.25)
    for selected in range(2):
        own = selectors[:, 0] == selected
        _, alone = encode(bits[own], inputs=inputs[own])
        assert np.array_equal(together.weights[selected], alone.weights[0])


@pytest.mark.parametrize("prior", [1e30, -1e30, np.nan])
def test_a_bit_survives_a_prior_that_rules_it_out(prior):
    bits, priors = np.arange(40) % 2, np.full(40, prior)
    decoded = np.zeros_like(bits)
    run(start_decoder(encode(bits, priors=priors)[0]), decoded, priors=priors)
    assert np.array_equal(decoded, bits)
