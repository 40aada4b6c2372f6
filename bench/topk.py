"""The ten nearest of every row: beside scikit-learn with sparse_dot_topn, and beside NumPy."""

from collections.abc import Callable, Iterator
from time import perf_counter

import numpy as np
from exact import score_nearest
from figures import RECALL, Figure, Side, Target, timed
from nearest import COUNT
from numpy.typing import NDArray
from server import CORES
from sklearn.feature_extraction.text import TfidfTransformer, TfidfVectorizer
from sparse_dot_topn import sp_matmul_topn
from workbench import QUERIES, TRIGRAMS, Workbench, corpus_lines

TARGET = Target(times=3, recall=RECALL)
STOCK_WORK_MEM = "4MB"

# The rows that NumPy multiplies at a time, since the whole product would not fit in memory.
BLOCK_ROWS = 1024

# A peer's time is in proportion to the rows that it searches for, so it does one in so many.
PARTS = 8

# Weights are stored in single precision, so similarities this close count as a tie.
TIE = 1e-6


def true_neighbours(cosines: NDArray[np.float64], row: int) -> set[int]:
    cosines[row] = 0
    last = np.partition(cosines, -COUNT)[-COUNT]
    return set((np.flatnonzero((cosines > 0) & (cosines >= last - TIE)) + 1).tolist())


def compare(
    bench: Workbench,
    work: str,
    source: str,
    rows: int,
    cosines: Callable[[int], NDArray[np.float64]],
    peers: list[Side],
) -> Iterator[Figure]:
    """Times lsh_nearest. Its recall is over a sample of rows, whose exact cosines are given."""
    server = bench.server
    sample = np.random.default_rng(1).choice(rows, bench.scaled(QUERIES), replace=False).tolist()
    nearest = [true_neighbours(cosines(row), row) for row in sample]

    def run(cores: int = 1) -> Side:
        with server.cores(cores):
            seconds = timed(
                lambda: server.run(
                    f"""CREATE UNLOGGED TABLE neighbours AS
                    SELECT * FROM lsh_nearest($${source}$$, {COUNT}, recall => {RECALL})"""
                ),
                reset=lambda: server.run("DROP TABLE IF EXISTS neighbours"),
            )
        found = dict(server.run("SELECT a, array_agg(b) FROM neighbours GROUP BY a"))
        server.run("DROP TABLE neighbours")
        answers = [found.get(row + 1, []) for row in sample]
        return Side(seconds, score_nearest(answers, nearest, COUNT))

    ours = run()
    for peer in peers:
        yield Figure(f"{work}, {CORES[1]}", "s", ours, peer, TARGET)
    with server.using({"work_mem": STOCK_WORK_MEM}):
        yield Figure(f"{work}, {CORES[1]}, `work_mem` {STOCK_WORK_MEM}", "s", run(), peers[0])
    yield Figure(f"{work}, {CORES[2]}", "s", run(2), Side(ours.value, name=CORES[1]))


def companies(bench: Workbench) -> Iterator[Figure]:
    """From text to neighbours, by the tf-idf of character trigrams."""
    bench.load("companies")
    texts = [text for (text,) in bench.server.run("SELECT v FROM companies ORDER BY id")]

    vectorizer = TfidfVectorizer(
        analyzer="char_wb", ngram_range=(3, 3), binary=True, dtype=np.float32
    )
    start = perf_counter()
    vectors = vectorizer.fit_transform(texts)
    columns = vectors.T.tocsr()
    seconds = perf_counter() - start
    part = vectors[::PARTS]
    seconds += PARTS * timed(lambda: sp_matmul_topn(part, columns, top_n=COUNT + 1, sort=True))
    peer = Side(seconds, name="scikit-learn and sparse_dot_topn")
    exact = TfidfTransformer().fit_transform(bench.sets("companies").by_row)
    yield from compare(
        bench,
        "Ten nearest of all `companies`",
        f"""SELECT id, lsh_weigh({TRIGRAMS}, (SELECT lsh_idf({TRIGRAMS}) FROM companies))
        FROM companies""",
        len(texts),
        lambda row: exact @ exact[[row]].toarray()[0],
        [peer],
    )


def search_in_numpy(vectors: NDArray[np.float32]) -> list[Side]:
    """The time of the whole search, and of its matrix product alone."""
    product = np.ones((BLOCK_ROWS, len(vectors)), np.float32)
    part = vectors[::PARTS].copy()
    multiplying = 0.0
    start = perf_counter()
    for first in range(0, len(part), BLOCK_ROWS):
        block = part[first : first + BLOCK_ROWS]
        before = perf_counter()
        cosines = np.matmul(block, vectors.T, out=product[: len(block)])
        multiplying += perf_counter() - before
        np.argpartition(cosines, -COUNT - 1)
    return [
        Side(PARTS * (perf_counter() - start), name="NumPy, matrix product and argpartition"),
        Side(PARTS * multiplying, name="NumPy, the matrix product alone"),
    ]


def embeddings(bench: Workbench) -> Iterator[Figure]:
    server = bench.server
    lines = list(corpus_lines("embeddings", bench.quick))
    server.run("CREATE TABLE summaries (id int, v real[])")
    server.copy("summaries", lines)
    server.settle("summaries")
    server.warm("summaries")

    vectors = np.loadtxt([line.partition(b"\t")[2].strip(b"{}\n") for line in lines], delimiter=",")
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    yield from compare(
        bench,
        "Ten nearest of all `embeddings`",
        "SELECT id, to_lsh_vector(v) FROM summaries",
        len(vectors),
        lambda row: vectors @ vectors[row],
        search_in_numpy(vectors.astype(np.float32)),
    )
    server.run("DROP TABLE summaries")
