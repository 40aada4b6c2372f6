"""Tokens to signatures of 32-bit hashes on one core, beside rensa and fastsketchlsh."""

from collections.abc import Callable, Iterator
from functools import partial

import FastSketchLSH
import numpy as np
import peers
import rensa
from exact import Sets
from figures import Figure, Side, Target, timed_in_turns
from workbench import TRIGRAMS, WORD_SHINGLES, Workbench

HASHES = (128, 256)

# The most that fits in a page, so that reading a row costs the server no detoasting.
SET_TOKENS = 1000
STRING_TOKENS = 200


def create(bench: Workbench, type_name: str) -> None:
    bench.server.run(
        f"""DROP TABLE IF EXISTS tokens; CREATE TABLE tokens (id serial, v {type_name});
        ALTER TABLE tokens ALTER v SET STORAGE PLAIN"""
    )


def compare(
    bench: Workbench, work: str, sketchers: dict[str, Callable[[int], object]]
) -> Iterator[Figure]:
    server = bench.server
    server.settle("tokens")
    rows = server.count("tokens")

    def figure(hashes: int) -> Figure:
        statement = f"SELECT count(minhash(v, {hashes}, 32)) FROM tokens"
        theirs = timed_in_turns(
            {name: partial(sketch, hashes) for name, sketch in sketchers.items()}
            | {"ours": partial(server.run, statement)}
        )
        ours = theirs.pop("ours")
        best = min(theirs, key=theirs.__getitem__)
        return Figure(
            f"{work}, {hashes} hashes",
            "s/row",
            Side(ours / rows),
            Side(theirs[best] / rows, name=best),
            Target(times=1),
        )

    return map(figure, HASHES)


def hashed(bench: Workbench, corpus: str, value: str) -> Iterator[Figure]:
    bench.load(corpus)
    create(bench, "lsh_set")
    bench.server.run(
        f"""INSERT INTO tokens (v) SELECT v FROM (SELECT {value} AS v FROM {corpus} OFFSET 0) sets
        WHERE lsh_size(v) BETWEEN 1 AND {SET_TOKENS} LIMIT 50000"""
    )
    sets = Sets(bench.server, "tokens", "v")
    flat = sets.tokens, sets.offsets.astype(np.uint64)
    return compare(
        bench,
        f"{len(sets.sizes):,} rows of `{corpus}`, {sets.sizes.mean():.0f} hashed tokens",
        {
            "rensa": lambda hashes: rensa.RMinHash.digest_matrix_from_flat_token_hashes(
                *flat, hashes, peers.SEED
            ),
            "fastsketchlsh": lambda hashes: FastSketchLSH.FastSimilaritySketch(hashes).batch_csr(
                *flat, prehashed=True, num_threads=1
            ),
        },
    )


def strings(bench: Workbench) -> Iterator[Figure]:
    bench.load("code")
    peers.texts[:] = [row[0] for row in bench.server.run("SELECT v FROM code LIMIT 10000")]
    rows = [peers.string_shingles(row)[:STRING_TOKENS] for row in range(len(peers.texts))]
    rows = [tokens for tokens in rows if sum(len(token) + 8 for token in tokens) < 8000]
    create(bench, "text[]")
    lines = (b'%d\t{"%s"}\n' % (i, b'","'.join(tokens)) for i, tokens in enumerate(rows, 1))
    bench.server.copy("tokens", lines)
    return compare(
        bench,
        f"{len(rows):,} rows of `code`, {sum(map(len, rows)) / len(rows):.0f} strings",
        {
            "rensa": lambda hashes: rensa.RMinHash.digest_matrix_from_token_sets(
                rows, hashes, peers.SEED
            ),
            "fastsketchlsh": lambda hashes: FastSketchLSH.FastSimilaritySketch(hashes).batch(
                rows, num_threads=1
            ),
        },
    )


def all_tokens(bench: Workbench) -> Iterator[Figure]:
    yield from hashed(bench, "names", TRIGRAMS)
    yield from hashed(bench, "dictionary", TRIGRAMS)
    yield from hashed(bench, "code", WORD_SHINGLES)
    yield from strings(bench)
