"""Support for SQLAlchemy and Alembic, with any PostgreSQL driver.

Importing it registers the types for reflection, and the functions under sqlalchemy.func.
"""

from minhash_lsh.sqlalchemy.functions import (
    lsh_bits,
    lsh_cosine_distance,
    lsh_distance,
    lsh_lexemes,
    lsh_similar,
    lsh_similarity,
    lsh_unaccent,
    lsh_weigh,
    minhash,
    shingles,
    simhash,
    to_lsh_set,
    to_lsh_vector,
    trigrams,
)
from minhash_lsh.sqlalchemy.sources import clusters, link, nearest, pairs, source_text
from minhash_lsh.sqlalchemy.types import LSH_KERNEL, LSH_SET, LSH_SIGNATURE, LSH_VECTOR, render_item

__all__ = [
    "LSH_KERNEL",
    "LSH_SET",
    "LSH_SIGNATURE",
    "LSH_VECTOR",
    "clusters",
    "link",
    "lsh_bits",
    "lsh_cosine_distance",
    "lsh_distance",
    "lsh_lexemes",
    "lsh_similar",
    "lsh_similarity",
    "lsh_unaccent",
    "lsh_weigh",
    "minhash",
    "nearest",
    "pairs",
    "render_item",
    "shingles",
    "simhash",
    "source_text",
    "to_lsh_set",
    "to_lsh_vector",
    "trigrams",
]
