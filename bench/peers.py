"""From text to pairs of word 3-shingle sets, with the libraries that Python offers."""

import multiprocessing
import os
import re
import unicodedata
from collections.abc import Callable, Collection, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from itertools import chain, combinations
from time import perf_counter
from typing import Any

import datasketch
import FastSketchLSH
import gaoya
import numpy as np
import rensa
from exact import Pair
from numpy.typing import NDArray
from SetSimilaritySearch import all_pairs

Hashes = NDArray[np.uint64]
Sketcher = Callable[[Sequence[int], int], Any]

CHUNK = 256
SEED = 1
MULTIPLIER = np.uint64(0xD1342543DE82EF93)
ASCII_WORDS = bytes(ord(chr(c).lower()) if c < 128 and chr(c).isalnum() else 32 for c in range(256))
UNSPACED = "\u3040-\u30ff\u3400-\u9fff"
WORD = re.compile(f"[{UNSPACED}]|[^\\W_{UNSPACED}]+")

# Forked workers inherit the texts, so that none is pickled.
texts: list[str] = []


def words(row: int) -> list[bytes]:
    text = texts[row]
    if text.isascii():
        return text.encode().translate(ASCII_WORDS).split()
    return [word.encode() for word in WORD.findall(unicodedata.normalize("NFKC", text).casefold())]


def string_shingles(row: int) -> list[bytes]:
    """The tokens that the libraries' manuals pass."""
    found = words(row)
    return list(map(b" ".join, zip(found, found[1:], found[2:], strict=False))) or [
        b" ".join(found)
    ]


@cache
def hashed_shingles(row: int) -> Hashes:
    """The same tokens by the fastest way that we know in Python: no string is made of a shingle."""
    found = words(row)
    hashes = np.fromiter(map(hash, found), np.int64, len(found)).view(np.uint64)
    if len(found) < 3:
        return np.array([hash(tuple(found))], np.int64).view(np.uint64)
    return (hashes[:-2] * MULTIPLIER + hashes[1:-1]) * MULTIPLIER + hashes[2:]


@cache
def distinct_shingles(row: int) -> Hashes:
    tokens = np.sort(hashed_shingles(row))
    return tokens[np.concatenate([[True], tokens[1:] != tokens[:-1]])]


def forget_tokens() -> None:
    hashed_shingles.cache_clear()
    distinct_shingles.cache_clear()


def flat(rows: Sequence[int]) -> tuple[Hashes, Hashes]:
    tokens = [hashed_shingles(row) for row in rows]
    return np.concatenate(tokens), np.cumsum([0, *map(len, tokens)]).astype(np.uint64)


def datasketch_hashed(rows: Sequence[int], hashes: int) -> Any:
    tokens = ((distinct_shingles(row) >> np.uint64(32)).tolist() for row in rows)
    sketches = datasketch.MinHash.generator(tokens, num_perm=hashes, hashfunc=int)
    return [sketch.hashvalues for sketch in sketches]


def rensa_hashed(rows: Sequence[int], hashes: int) -> Any:
    return rensa.RMinHash.digest_matrix_from_flat_token_hashes(*flat(rows), hashes, SEED).to_rows()


def fastsketch_hashed(rows: Sequence[int], hashes: int) -> Any:
    sketcher = FastSketchLSH.FastSimilaritySketch(hashes, SEED)
    return sketcher.batch_csr(*flat(rows), prehashed=True, num_threads=1)


@dataclass(frozen=True)
class Bands:
    hashes: int
    k: int
    count: int


# Cheapest first: longer bands leave fewer candidates to test.
BANDS = (
    Bands(128, 8, 16),
    Bands(64, 6, 10),
    Bands(128, 7, 18),
    Bands(64, 5, 12),
    Bands(128, 6, 21),
    Bands(32, 4, 8),
    Bands(64, 4, 16),
)

# gaoya's time grows with the hashes. The last are its default.
GAOYA_BANDS = (
    Bands(24, 4, 6),
    Bands(32, 4, 8),
    Bands(48, 4, 12),
    Bands(60, 5, 12),
    Bands(100, 5, 20),
)
GAOYA_STEP = 0.04


def candidates(signatures: Hashes, bands: Bands) -> NDArray[np.intp]:
    """Pairs of rows that are equal in a band."""
    found: set[Pair] = set()
    for band in range(bands.count):
        keys = np.zeros(len(signatures), np.uint64)
        for column in signatures[:, band * bands.k : (band + 1) * bands.k].T:
            keys = keys * MULTIPLIER + column
        order = np.argsort(keys, kind="stable")
        _, starts, sizes = np.unique(keys[order], return_index=True, return_counts=True)
        for start, size in zip(starts[sizes > 1], sizes[sizes > 1], strict=True):
            found.update(combinations(order[start : start + size].tolist(), 2))
    return np.array(sorted(found), np.intp).reshape(-1, 2)


def verify(pairs: list[Pair], threshold: float) -> list[Pair]:
    kept = []
    for a, b in pairs:
        left, right = distinct_shingles(a), distinct_shingles(b)
        if min(len(left), len(right)) / max(len(left), len(right)) >= threshold:
            common = np.count_nonzero(right.take(right.searchsorted(left), mode="clip") == left)
            if common / (len(left) + len(right) - common) >= threshold:
                kept.append((a + 1, b + 1))
    return kept


Mapper = Callable[[Callable[..., Any], Sequence[tuple[Any, ...]]], list[Any]]


@contextmanager
def processes(count: int) -> Iterator[Mapper]:
    if count == 1:
        yield lambda function, calls: [function(*call) for call in calls]
    else:
        with multiprocessing.get_context("fork").Pool(count) as pool:
            yield pool.starmap


def sketch_chunk(sketch: Sketcher, rows: Sequence[int], hashes: int) -> Hashes:
    return np.array(sketch(rows, hashes), np.uint64)


def tune(sketch: Sketcher, exact: Collection[Pair], recall: float) -> Bands:
    """The first bands that reach the recall, which only the rows of true pairs decide."""
    ids, pairs = np.unique(list(exact), return_inverse=True)
    left, right = pairs.reshape(-1, 2).T
    signatures = cache(lambda hashes: sketch_chunk(sketch, (ids - 1).tolist(), hashes))
    # The time of datasketch grows with the hashes, and that of the others hardly does.
    fewest_first = sketch is datasketch_hashed
    for bands in sorted(BANDS, key=lambda bands: bands.hashes if fewest_first else 0):
        used = signatures(bands.hashes)[:, : bands.count * bands.k]
        equal = (used[left] == used[right]).reshape(-1, bands.count, bands.k)
        if equal.all(axis=2).any(axis=1).mean() >= recall:
            break
    return bands


def least_estimate(bands: Bands, threshold: float) -> float:
    """A pair whose estimate is three standard errors under the threshold is not worth a test."""
    return float(threshold - 3 * (threshold * (1 - threshold) / bands.hashes) ** 0.5)


def lsh_pairs(sketch: Sketcher, bands: Bands, threshold: float, cores: int) -> list[Pair]:
    rows = range(len(texts))
    with processes(cores) as run:
        chunks = [(sketch, rows[at : at + CHUNK], bands.hashes) for at in rows[::CHUNK]]
        signatures = np.concatenate(run(sketch_chunk, chunks))
        pairs = candidates(signatures, bands)
        estimates = (signatures[pairs[:, 0]] == signatures[pairs[:, 1]]).mean(axis=1)
        parts = np.array_split(pairs[estimates >= least_estimate(bands, threshold)], cores)
        return list(chain(*run(verify, [(part.tolist(), threshold) for part in parts])))


@dataclass(frozen=True)
class Gaoya:
    """gaoya tokenizes, hashes and searches in Rust. It keeps estimates from `least` up."""

    bands: Bands
    least: float

    def _search(self, rows: Sequence[int], threads: int) -> tuple[float, list[Pair]]:
        os.environ["RAYON_NUM_THREADS"] = str(threads)
        documents = [texts[row] for row in rows]
        start = perf_counter()
        index = gaoya.minhash.MinHashStringIndex(
            jaccard_threshold=self.least,
            num_bands=self.bands.count,
            band_size=self.bands.k,
            lowercase=True,
            ngram_range=(3, 3),
            id_container="smallvec",
        )
        index.par_bulk_insert_docs(list(rows), documents)
        found = index.par_bulk_query(documents)
        seconds = perf_counter() - start
        pairs = zip(rows, found, strict=True)
        return seconds, [(a + 1, b + 1) for a, others in pairs for b in others if a < b]

    def pairs(self, rows: Sequence[int], threads: int = 1) -> tuple[float, list[Pair]]:
        """Seconds and unverified pairs. A process can choose its number of threads only once."""
        with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as process:
            return process.submit(self._search, rows, threads).result()


def tune_gaoya(exact: Collection[Pair], threshold: float, recall: float) -> Gaoya:
    """The fewest hashes that reach the recall, and with them the highest estimate that does."""
    rows = (np.unique(list(exact)) - 1).tolist()
    for bands in GAOYA_BANDS:
        peer = Gaoya(bands, least_estimate(bands, threshold))
        best = None
        while len(set(peer.pairs(rows)[1]).intersection(exact)) >= recall * len(exact):
            best, peer = peer, Gaoya(bands, peer.least + GAOYA_STEP)
            if peer.least > threshold:
                break
        if best:
            return best
    return peer


def verify_all(pairs: list[Pair], threshold: float, cores: int) -> list[Pair]:
    parts = np.array_split(np.array(pairs, np.intp).reshape(-1, 2) - 1, cores)
    with processes(cores) as run:
        return list(chain(*run(verify, [(part.tolist(), threshold) for part in parts])))


def exact_pairs(sets: list[list[int]], measure: str, threshold: float) -> list[Pair]:
    return [(int(b) + 1, int(a) + 1) for a, b, _ in all_pairs(sets, measure, threshold)]
