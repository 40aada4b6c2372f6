"""Queries that are rows with typing errors, and their true matches by brute force."""

import random
import string
from dataclasses import dataclass, field

import numpy as np
from exact import Sets, as_pairs
from figures import Score, score
from numpy.typing import NDArray

Queries = list[tuple[int, str]]

# One changed letter replaces about so many trigrams, or shingles of three words.
TOKENS_AN_EDIT = 3


def edit(text: str, tokens: int, threshold: float, chance: random.Random) -> str:
    """Makes from one typing error to as many as take a set of that size to about the threshold."""
    most = round(tokens * (1 - threshold) / (1 + threshold) / TOKENS_AN_EDIT)
    letters = list(text)
    places = [at for at, letter in enumerate(letters) if letter.isalnum()]
    for at in chance.sample(places, min(chance.randint(1, max(most, 1)), len(places))):
        other = chance.choice(string.ascii_lowercase.replace(letters[at].lower(), ""))
        letters[at] = chance.choice((other, letters[at] + other, ""))
    return "".join(letters)


class Postings:
    """For each token of a table, the rows that hold it."""

    def __init__(self, sets: Sets) -> None:
        order = np.argsort(sets.tokens)
        self.sizes = sets.sizes
        self.tokens = sets.tokens[order]
        self.rows = np.repeat(np.arange(len(sets.sizes), dtype=np.int32), sets.sizes)[order]

    def matches(self, query: NDArray[np.uint64], threshold: float) -> dict[int, float]:
        """The id and the Jaccard similarity of each row that reaches the threshold."""
        if not len(query):
            return {}
        starts, ends = (self.tokens.searchsorted(query, side) for side in ("left", "right"))
        holders = [self.rows[start:end] for start, end in zip(starts, ends, strict=True)]
        overlaps = np.bincount(np.concatenate(holders))
        rows = np.flatnonzero(overlaps >= max(int(threshold * len(query)), 1))
        similarities = overlaps[rows] / (self.sizes[rows] + len(query) - overlaps[rows])
        kept = similarities >= threshold
        return dict(zip((rows[kept] + 1).tolist(), similarities[kept].tolist(), strict=True))


@dataclass
class Workload:
    """A query has the id of the row that it was made from."""

    others: Queries  # for warming up
    queries: Queries = field(default_factory=list)
    matches: dict[int, dict[int, float]] = field(default_factory=dict)

    @property
    def unequal_matches(self) -> int:
        return sum(value < 1 for rows in self.matches.values() for value in rows.values())

    def score(self, answers: dict[int, list[int]]) -> Score:
        """Equal sets are always found, so they are left out of the recall."""
        exact = {
            (query, row): value for query in answers for row, value in self.matches[query].items()
        }
        unequal = [pair for pair, value in exact.items() if value < 1]
        return score(as_pairs(answers), exact, unequal)
