"""The papers' baselines that the extension has no counterpart of."""

from typing import Any

import numpy as np
from lab import Array

EMPTY = 2.0
POWER_STEPS = 8


def principal_components(incidence: Any, count: int, rng: np.random.Generator) -> Array:
    """The rows on the first right singular vectors, by subspace iteration on their Gram matrix."""
    matrix = incidence.astype(np.float32)
    common = np.bincount(matrix.indices) > matrix.shape[0] / 50
    dense, sparse = matrix[:, common].toarray(), matrix[:, ~common]
    gram = dense @ dense.T + (sparse @ sparse.T).toarray()
    basis = rng.standard_normal((len(gram), 2 * count), np.float32)
    for _ in range(POWER_STEPS):
        basis = np.linalg.qr(gram @ basis).Q
    values, vectors = np.linalg.eigh(basis.T @ gram @ basis)
    return basis @ vectors[:, -count:] * np.sqrt(values[-count:])


def spectral_codes(incidence: Any, bits: int, rng: np.random.Generator) -> Array:
    """Spectral hashing without centring (SH-NC), trained on the rows that it codes, as ±1."""
    components = principal_components(incidence, bits, rng)
    components -= components.min(axis=0)

    # A bit is the sign of a cosine along one component. The lowest frequencies are taken.
    frequencies = np.pi * np.arange(1, bits + 1)[:, None] / components.max(axis=0)
    mode, axis = np.unravel_index(np.argsort(frequencies, axis=None)[:bits], frequencies.shape)
    return np.where(np.cos(components[:, axis] * frequencies[mode, axis]) > 0, 1.0, -1.0)


def one_permutation(positions: Array, bins: int) -> Array:
    """The least of a set's permuted positions, which lie in [0, 1), in each bin."""
    least = np.full(bins, EMPTY)
    np.minimum.at(least, (positions * bins).astype(int), positions)
    return least


def undensified_estimates(a: Array, b: Array) -> dict[str, float]:
    """Equations 10, 11 and 12 of the densification paper."""
    matches = np.sum((a == b) & (a != EMPTY))
    return {
        "one permutation": matches / np.sqrt(np.sum(a != EMPTY) * np.sum(b != EMPTY)),
        "empty-equal": float(np.mean(a == b)),
        "empty-not-equal": matches / len(a),
    }


def window_and_offset_keys(
    projections: Array, width: float, k: int, tables: int, rng: np.random.Generator
) -> Array:
    """Table keys of k hashes ⌊(x + q) / w⌋, with q uniform in [0, w)."""
    offsets = rng.random(k * tables, np.float32)
    hashes = np.floor(projections[:, : k * tables] / width + offsets).astype(np.int32)
    return hashes.reshape(-1, tables, k) @ rng.integers(2**31, size=k, dtype=np.int32)
