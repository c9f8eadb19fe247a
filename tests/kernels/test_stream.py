"""The stream is SFC64, started from the Threefry-4x64-13 image of the replicate's number."""

import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bootjack.kernels import _variates
from bootjack.kernels._stream import Stream, draw_key

MASK = 2**64 - 1
WORD = st.integers(0, MASK)
STREAMS = st.builds(Stream, WORD, WORD, WORD, WORD, WORD)
RECORDED = json.loads((Path(__file__).parents[1] / "data" / "stream_words.json").read_text())

# Counter, key and output, from the known-answer values of Random123 (D. E. Shaw Research).
PUBLISHED = [
    ("0 0 0 0", "0 0 0 0", "4071fabee1dc8e05 02ed3113695c9c62 397311b5b89f9d49 e21292c3258024bc"),
    (
        "ffffffffffffffff " * 4,
        "ffffffffffffffff " * 4,
        "7eaed935479722b5 90994358c429f31c 496381083e07a75b 627ed0d746821121",
    ),
    (
        "243f6a8885a308d3 13198a2e03707344 a4093822299f31d0 082efa98ec4e6c89",
        "452821e638d01377 be5466cf34e90c6c c0ac29b7c97c50dd 3f84d5b5b5470917",
        "4361288ef9c1900c 8717291521782833 0d19db18c20cf47e a0b41d63ac8581e5",
    ),
]


def from_hex(text):
    return [int(word, 16) for word in text.split()]


def threefry(counter, key):
    """Thirteen rounds in Threefish's own form: mix two pairs, then permute the words."""
    left, right = (14, 52, 23, 5, 25, 46, 58, 32), (16, 57, 40, 37, 33, 12, 22, 32)
    schedule = [*key, key[0] ^ key[1] ^ key[2] ^ key[3] ^ 0x1BD11BDAA9FC1A22]

    def mix(x, y, bits):
        total = (x + y) & MASK
        return total, total ^ ((y << bits | y >> (64 - bits)) & MASK)

    x = list(counter)
    for step in range(13):
        if step % 4 == 0:
            x[3] += step // 4
            x = [(word + schedule[(step // 4 + i) % 5]) & MASK for i, word in enumerate(x)]
        x[0], x[3], x[2], x[1] = *mix(*x[:2], left[step % 8]), *mix(*x[2:], right[step % 8])
    # Threefry leaves the words in place, so an odd number of permutations has to be undone.
    return [x[0], x[3], x[2], x[1]]


def expected_words(stream, replicate, count):
    counter = [replicate, stream.sample, stream.parent, stream.purpose]
    state = np.array(threefry(counter, [stream.key0, stream.key1, 0, 0]), dtype=np.uint64)
    generator = np.random.SFC64()
    generator.state = generator.state | {"state": {"state": state}}
    return generator.random_raw(count).tolist()


def words(stream, start, shape):
    out = np.empty(shape, dtype=np.uint64)
    _variates.words(stream, start, out)
    return out


@pytest.mark.parametrize(("counter", "key", "output"), PUBLISHED, ids=["zeros", "ones", "pi"])
def test_the_oracle_gives_the_published_threefry_values(counter, key, output):
    assert threefry(from_hex(counter), from_hex(key)) == from_hex(output)


@given(STREAMS, st.integers(0, MASK - 2))
def test_words_are_sfc64_started_by_threefry(stream, start):
    expected = [expected_words(stream, start + i, 20) for i in range(3)]
    assert words(stream, start, (3, 20)).tolist() == expected


@pytest.mark.parametrize("case", RECORDED)
def test_the_stream_has_not_changed(case):
    expected = from_hex(case["words"])
    stream = Stream(*from_hex(case["stream"]))
    assert words(stream, case["replicate"], (1, len(expected))).tolist() == [expected]


@given(STREAMS)
def test_uniforms_are_midpoints_of_the_top_52_bits(stream):
    out = np.empty((2, 10))
    _variates.uniforms(stream, 5, out)
    np.testing.assert_array_equal(out, ((words(stream, 5, out.shape) >> 12) + 0.5) / 2**52)


def test_an_integer_seed_gives_the_key_that_its_generator_does():
    edges = [2**bits + step for bits in (0, 31, 32, 63, 64, 128) for step in (-1, 0, 1)]
    for seed in [*edges, *range(200), *np.random.PCG64(0).random_raw(200).tolist()]:
        assert draw_key(seed) == tuple(np.random.PCG64(seed).random_raw(2).tolist())
