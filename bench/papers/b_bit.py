"""b-bit MinHash beside sign random projections and spectral hashing, and the law of its tables."""

from typing import Any

import numpy as np
import report
from baselines import spectral_codes
from lab import SEED, Array, Blocks, Lab, percent
from retrieval import (
    FRACTION,
    OTHERS,
    QUERIES,
    RECALL,
    ROWS,
    Curve,
    by_rank,
    set_similarities,
    worth,
)

CODE_BITS = 128
TABLES = 50
KEY_BITS = (8, 10, 12, 16, 20)
LAW_KEY_BITS = 24
LAW_SEEDS = 10
LAW_BIN = 0.05
RECALLS = (0.3, 0.7)

# Name -> (function, bits a hash, the measure that decides its true neighbours).
METHODS = {
    "b = 1": ("minhash", 1, "jaccard"),
    "b = 2": ("minhash", 2, "jaccard"),
    "b = 4": ("minhash", 4, "jaccard"),
    "SRP": ("simhash", 1, "cosine"),
}


def signatures(method: str, total_bits: int, seed: int = SEED) -> str:
    function, bits, _ = METHODS[method]
    return f"SELECT id, {function}(v, {total_bits // bits}, {bits}, {seed}) AS v FROM sets"


def estimates(lab: Lab, method: str) -> Array:
    with lab.table("signatures", signatures(method, CODE_BITS)):
        rows = lab.binary(
            f"""SELECT ARRAY(SELECT lsh_similarity(q.v, v) FROM signatures ORDER BY id)
                FROM signatures q WHERE id <= {QUERIES} ORDER BY id"""
        )
    return np.array([row[0] for row in rows])


def retrieved(lab: Lab, bits: int, key_bits: int) -> Array:
    """What an index's tables give. At the lowest threshold, nothing is pruned after them."""
    server = lab.server
    server.run(
        f"""CREATE INDEX tables ON signatures USING lsh (v)
            WITH (k = {key_bits // bits}, l = {TABLES}, bits = {bits})"""
    )
    query = f"""SELECT id, ARRAY(SELECT id FROM signatures WHERE lsh_similar(v, q.v, 0))
                FROM signatures q WHERE id <= {QUERIES}"""
    found = np.zeros_like(OTHERS)
    with server.using({"lsh.probe": "tables", "enable_seqscan": "off"}):
        server.expect_plan("tables", query)
        for row, ids in lab.binary(query):
            found[row - 1, np.array(ids) - 1] = True
    server.run("DROP INDEX tables")
    return found & OTHERS


def table_curve(lab: Lab, method: str, worths: Array) -> Curve:
    bits = METHODS[method][1]
    with lab.table("signatures", signatures(method, max(KEY_BITS) * TABLES)):
        answers = [retrieved(lab, bits, key) for key in reversed(KEY_BITS) if key % bits == 0]
    return Curve(
        np.array([worths[found].sum() for found in answers]),
        np.array([found[OTHERS].mean() for found in answers]),
    )


def draw_law(lab: Lab, method: str, jaccard: Array, axes: Any) -> float:
    """Returns the widest gap between the share of a bin's pairs retrieved and equation 7."""
    bits = METHODS[method][1]
    shares = np.zeros_like(jaccard)
    for seed in range(LAW_SEEDS):
        with lab.table("signatures", signatures(method, LAW_KEY_BITS * TABLES, seed)):
            shares += retrieved(lab, bits, LAW_KEY_BITS) / LAW_SEEDS
    grid = np.linspace(0, 1, 101)
    law = lab.server.value(
        "SELECT ARRAY(SELECT lsh_retrieval_probability(unnest($1::float8[]), $2, $3, $4))",
        *(grid.tolist(), LAW_KEY_BITS // bits, TABLES, bits),
    )
    jaccard, shares = jaccard[OTHERS], shares[OTHERS]
    _, bins, counts = np.unique(jaccard // LAW_BIN, return_inverse=True, return_counts=True)
    centres, measured, expected = (
        np.bincount(bins, values) / counts
        for values in (jaccard, shares, np.interp(jaccard, grid, law))
    )
    (line,) = axes.plot(grid, law, label=f"{method}, K = {LAW_KEY_BITS // bits}")
    axes.plot(centres, measured, "o", color=line.get_color())
    return float(np.abs(measured - expected).max())


def run(lab: Lab, canvas: Any) -> Blocks:
    ranking_axes, table_axes, law_axes = canvas.subplots(1, 3)
    with lab.table("sets", f"SELECT id, shingles(v, 3) AS v FROM {lab.sample('code', ROWS)}"):
        incidence = lab.incidence("sets")
        exact = set_similarities(incidence)
        worths = {name: worth(exact[measure]) for name, (_, _, measure) in METHODS.items()}
        ranked = {name: by_rank(estimates(lab, name), worths[name]) for name in METHODS}
        tabled = {name: table_curve(lab, name, worths[name]) for name in METHODS}
        gaps = {name: draw_law(lab, name, exact["jaccard"], law_axes) for name in list(METHODS)[:3]}
    codes = spectral_codes(incidence, CODE_BITS, np.random.default_rng(SEED))
    for name, measure in (("spectral hashing", "euclidean"), ("the same, by Jaccard", "jaccard")):
        ranked[name] = by_rank(codes[:QUERIES] @ codes.T, worth(exact[measure]))

    shown = np.unique(np.geomspace(1, ROWS - 1, 40).astype(int)) - 1
    for name, curve in ranked.items():
        ranking_axes.plot(curve.fractions[shown], curve.recalls[shown], label=name)
    for name, curve in tabled.items():
        table_axes.plot(curve.fractions, curve.recalls, "o-", label=name)
    ranking_axes.set_title(f"Ranking by codes of {CODE_BITS} bits")
    table_axes.set_title(f"{TABLES} tables, keys of {min(KEY_BITS)} to {max(KEY_BITS)} bits")
    for axes in (ranking_axes, table_axes):
        axes.set(xscale="log", xlabel=FRACTION, ylabel=RECALL, ylim=(0, 1.02))
    law_axes.set(title="Measured (dots) over the formula", xlabel="Jaccard", ylabel="Retrieved")
    for axes in canvas.axes:
        axes.legend()

    def between_keys(name: str, recall: float) -> str:
        if name not in tabled:
            return ""
        recalls, fractions = tabled[name]
        return percent(np.exp(np.interp(recall, recalls, np.log(fractions), np.nan, np.nan)))

    header = (
        "Method",
        *(f"{how}, recall {recall}" for how in ("Ranking", "Tables") for recall in RECALLS),
        "Widest gap from the formula",
    )
    rows = [
        (
            name,
            *(percent(curve.least_fraction(recall)) for recall in RECALLS),
            *(between_keys(name, recall) for recall in RECALLS),
            f"{gaps[name]:.3f}" if name in gaps else "",
        )
        for name, curve in ranked.items()
    ]
    return {"b_bit": report.table(header, rows)}
