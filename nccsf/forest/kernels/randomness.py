"""Random draws from a one-word state (SplitMix64), so that each tree has a stream of its own."""

import math

import numpy as np

from nccsf.forest.kernels.compilation import part


@part
def random_bits(state: np.ndarray) -> np.int64:
    """32 random bits."""
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = state[0]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64(bits >> np.uint64(32))


@part
def random_below(state: np.ndarray, limit: int) -> int:
    return (random_bits(state) * limit) >> 32


@part
def random_uniform(state: np.ndarray) -> float:
    return (random_bits(state) + 0.5) / 2.0**32


@part
def random_poisson(state: np.ndarray, mean: int) -> int:
    """By inversion; `mean` must be small enough for exp(−mean) not to underflow."""
    left, chance, count = random_uniform(state), math.exp(-float(mean)), 0
    while left > chance > 0:
        left -= chance
        count += 1
        chance *= mean / count
    return count


@part
def next_feature(state: np.ndarray, features: np.ndarray, position: int) -> int:
    """One step of a shuffle: a feature not among ``features[:position]``."""
    other = position + random_below(state, len(features) - position)
    features[position], features[other] = features[other], features[position]
    return features[position]
