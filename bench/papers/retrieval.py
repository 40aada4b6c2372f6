"""Recall of the nearest rows against the fraction of rows retrieved.

A table's first rows are the queries. Matrices have a row for each query and a column for each row
of the table, and a query is never its own answer.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from lab import Array, Lab

ROWS = 5000
QUERIES = 200
NEIGHBOURS = 10
TABLES = 100

FRACTION = "Fraction of rows retrieved"
RECALL = f"Recall of the {NEIGHBOURS} nearest"

OTHERS = ~np.eye(QUERIES, ROWS, dtype=bool)

ARRAY_HEADER_BYTES = 20
BIGINT_ELEMENT = np.dtype([("length", ">i4"), ("high", ">u4"), ("low", ">u4")])


class Curve(NamedTuple):
    recalls: Array
    fractions: Array

    def least_fraction(self, recall: float) -> float:
        enough = self.fractions[self.recalls >= recall - 1e-9]
        return float(enough.min()) if len(enough) else np.nan


def set_similarities(incidence: Any) -> dict[str, Array]:
    overlaps = (incidence[:QUERIES] @ incidence.T).toarray()
    sizes = np.diff(incidence.indptr)
    sums = sizes[:QUERIES, None] + sizes
    return {
        "jaccard": overlaps / (sums - overlaps),
        "cosine": overlaps / np.sqrt(np.outer(sizes[:QUERIES], sizes.astype(float))),
        "euclidean": 2.0 * overlaps - sums,
    }


def worth(similarities: Array) -> Array:
    """What each pair adds to the mean recall. Rows that tie with the last neighbour count too."""
    similarities = np.where(OTHERS, similarities, -np.inf)
    nearest = similarities >= np.sort(similarities)[:, -NEIGHBOURS, None]
    return nearest / nearest.sum(axis=1, keepdims=True) / QUERIES


def stepwise(steps: Array, count: int, worths: Array) -> Curve:
    """`steps` says at which of `count` steps each pair is retrieved; `count` means never."""
    recalls = np.bincount(steps[OTHERS], worths[OTHERS], count).cumsum()
    fractions = np.bincount(steps[OTHERS], minlength=count).cumsum() / OTHERS.sum()
    return Curve(recalls[:count], fractions[:count])


def by_rank(estimates: Array, worths: Array) -> Curve:
    order = np.argsort(np.where(OTHERS, -estimates, np.inf), kind="stable")
    return stepwise(np.argsort(order), ROWS - 1, worths)


def band_keys(lab: Lab, table: str, signature: str, k: int) -> Array:
    """The lower half of each of lsh_bands()'s keys."""
    rows = lab.binary(
        f"SELECT array_send(lsh_bands({signature}, {k}, {TABLES})) FROM {table} ORDER BY id"
    )
    elements = np.frombuffer(b"".join(row[0][ARRAY_HEADER_BYTES:] for row in rows), BIGINT_ELEMENT)
    return elements["low"].astype(np.uint32).reshape(ROWS, TABLES)


def by_tables(keys_for_each_k: Iterable[Array], worths: Array, least_recall: float) -> Curve:
    """A point for each L up to TABLES and each K, which rises until it misses `least_recall`."""
    curves = []
    for keys in keys_for_each_k:
        missed = np.ones((QUERIES, ROWS), np.uint8)
        first = np.zeros_like(missed)
        for column in keys.T.copy():
            missed &= (column[:QUERIES, None] != column).view(np.uint8)
            first += missed
        curves.append(stepwise(first, TABLES, worths))
        if curves[-1].recalls[-1] < least_recall:
            break
    return Curve(*np.concatenate(curves, axis=1))
