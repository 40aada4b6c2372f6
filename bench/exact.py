"""Exact answers by brute force in SciPy. Only the tokens come from the extension."""

from functools import cached_property

import numpy as np
from figures import Score, score
from numpy.typing import NDArray
from scipy import sparse
from server import Server

SET_HEADER_BYTES = 5

Pair = tuple[int, int]


class Sets:
    """The token sets of a table. Row i has the id i + 1."""

    def __init__(self, server: Server, table: str, value: str) -> None:
        query = f"SELECT lsh_set_send({value}) FROM {table} ORDER BY id"
        rows = server.connection.execute(query.encode(), binary=True).fetchall()
        data = [row[0][SET_HEADER_BYTES:] for row in rows]
        self.tokens = np.frombuffer(b"".join(data), ">u8").astype(np.uint64)
        self.sizes = np.array([len(tokens) // 8 for tokens in data])
        self.offsets = np.concatenate([[0], self.sizes.cumsum()])
        self._matches: dict[int, tuple[NDArray[np.intp], NDArray[np.float64]]] = {}

    @cached_property
    def by_row(self) -> sparse.csr_array:
        columns = np.searchsorted(np.unique(self.tokens), self.tokens)
        return sparse.csr_array((np.ones(len(columns), np.int32), columns, self.offsets))

    @cached_property
    def _by_token(self) -> sparse.csr_array:
        return self.by_row.T.tocsr()

    def overlaps(self, queries: "Sets") -> sparse.csr_array:
        """For each query, the number of tokens that it has in common with each row."""
        known = np.unique(queries.tokens)

        def by_known_token(sets: Sets) -> sparse.csr_array:
            columns = np.searchsorted(known, sets.tokens) % len(known)
            held = (known[columns] == sets.tokens).astype(np.int32)
            shape = len(sets.sizes), len(known)
            matrix = sparse.csr_array((held, columns, sets.offsets.copy()), shape)
            matrix.eliminate_zeros()
            return matrix

        return (by_known_token(queries) @ by_known_token(self).T).tocsr()

    def similarities(self, row_id: int) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
        """The ids of the rows that share a token with this one, and their Jaccard with it."""
        tokens = self.by_row.indices[self.offsets[row_id - 1] : self.offsets[row_id]]
        starts, holders = self._by_token.indptr, self._by_token.indices
        overlaps = np.zeros(len(self.sizes), np.int64)
        for token in tokens:
            np.add.at(overlaps, holders[starts[token] : starts[token + 1]], 1)
        rows = np.flatnonzero(overlaps > 0)
        common = overlaps[rows]
        return rows + 1, common / (self.sizes[rows] + self.sizes[row_id - 1] - common)

    def matches(self, row_id: int, threshold: float) -> dict[int, float]:
        """For thresholds from 0.5."""
        if row_id not in self._matches:
            ids, similarities = self.similarities(row_id)
            self._matches[row_id] = ids[similarities >= 0.5], similarities[similarities >= 0.5]
        ids, similarities = self._matches[row_id]
        kept = similarities >= threshold
        return dict(zip(ids[kept].tolist(), similarities[kept].tolist(), strict=True))

    def score_search(self, answers: dict[int, list[int]], threshold: float) -> Score:
        """Equal sets are always found, so they are left out of the recall."""
        exact = {
            (query, row): similarity
            for query in answers
            for row, similarity in self.matches(query, threshold).items()
        }
        unequal = [pair for pair, similarity in exact.items() if similarity < 1]
        return score(as_pairs(answers), exact, unequal)


def as_pairs(answers: dict[int, list[int]]) -> list[Pair]:
    return [(query, row) for query, rows in answers.items() for row in rows]


def score_nearest(answers: list[list[int]], nearest: list[set[int]], count: int) -> Score:
    """`nearest` holds each query's true neighbours and every row that ties with the last."""
    found = sum(len(best.intersection(ids)) for ids, best in zip(answers, nearest, strict=True))
    return Score(found, sum(min(count, len(best)) for best in nearest))
