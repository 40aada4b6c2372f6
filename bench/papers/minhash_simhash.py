"""MinHash beside SimHash, for the nearest sets by cosine."""

from typing import Any

import numpy as np
import report
from lab import SEED, Blocks, Lab, percent
from retrieval import (
    FRACTION,
    RECALL,
    ROWS,
    TABLES,
    band_keys,
    by_tables,
    set_similarities,
    worth,
)
from workbench import TRIGRAMS

RECALLS = (0.5, 0.9)

# Corpus -> (what its tokens are, how to make them).
DATA = {
    "images": (
        "non-zero pixels",
        "to_lsh_set(ARRAY(SELECT i FROM unnest(v) WITH ORDINALITY p(x, i) WHERE x > 0))",
    ),
    "code": ("words", "shingles(v, 1, 'word')"),
    "names": ("trigrams", TRIGRAMS),
}

# Name -> (function, bits a hash).
METHODS = {"MinHash": ("minhash", 32), "SimHash": ("simhash", 1)}
KS = (1, 2, 3, 4, 6, 8, 10, 12, 16, 20, 24, 32, 48, 64)


def run(lab: Lab, canvas: Any) -> Blocks:
    rows = []
    grid = np.linspace(0.3, 0.98, 35)
    for (corpus, (tokens, value)), axes in zip(DATA.items(), canvas.subplots(1, 3), strict=True):
        curves = {}
        with lab.table("sets", f"SELECT id, {value} AS v FROM {lab.sample(corpus, ROWS)}"):
            cosines = set_similarities(lab.incidence("sets"))["cosine"]
            worths = worth(cosines)
            for name, (function, bits) in METHODS.items():
                signatures = {k: f"{function}(v, {k * TABLES}, {bits}, {SEED})" for k in KS}
                keys = (band_keys(lab, "sets", signatures[k], k) for k in KS)
                curves[name] = by_tables(keys, worths, grid[0])
        for name, curve in curves.items():
            axes.plot(grid, [curve.least_fraction(recall) for recall in grid], label=name)
        axes.set(title=f"{corpus}: {tokens}", xlabel=RECALL, ylabel=FRACTION, yscale="log")
        axes.legend()
        fractions = [
            percent(curve.least_fraction(recall)) for recall in RECALLS for curve in curves.values()
        ]
        rows.append((f"`{corpus}`, {tokens}", f"{(cosines * worths).sum():.2f}", *fractions))
    columns = [f"{name}, recall {recall}" for recall in RECALLS for name in METHODS]
    return {"minhash_simhash": report.table(("Sets", "Cosine of the nearest", *columns), rows)}
