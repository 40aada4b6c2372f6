"""Python support for the PostgreSQL extension minhash_lsh.

Import minhash_lsh.django, minhash_lsh.sqlalchemy or minhash_lsh.psycopg. Each needs only its own
framework. The manual's page is docs/python.md.
"""

from minhash_lsh.values import LshSet, LshSignature, LshVector

__all__ = ["LshSet", "LshSignature", "LshVector"]
