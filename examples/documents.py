"""Load, index, search and deduplicate documents with psycopg 3.

    python3 documents.py [CONNINFO]

Every value is a bound parameter. The table is temporary.
"""

import sys
from collections.abc import Iterable
from typing import Any

import psycopg

Connection = psycopg.Connection[tuple[Any, ...]]

SEARCH = """
    SELECT id, lsh_similarity(body, %(text)s) AS similarity
    FROM documents
    WHERE lsh_similar(body, %(text)s, %(threshold)s)
    ORDER BY similarity DESC, id"""

# psycopg reads a lone % as a placeholder, so the operator is doubled.
EXISTS = "SELECT count(*) > 0 FROM documents WHERE shingles(body) %% shingles(%(text)s)"

NEAREST = "SELECT id FROM documents ORDER BY shingles(body) <-> shingles(%(text)s) LIMIT %(k)s"

DEDUPLICATE = """
    DELETE FROM documents d
    USING lsh_clusters('SELECT id, body FROM documents', %(threshold)s) c
    WHERE d.id = c.id AND c.id <> c.cluster
    RETURNING d.id, c.cluster"""

SAMPLE = [
    "The ferry to the island leaves at nine every morning, weather permitting.",
    "The ferry to the island leaves at nine each morning, weather permitting!",
    "Preheat the oven, then fold the egg whites gently into the batter.",
    "THE FERRY TO THE ISLAND LEAVES AT NINE EVERY MORNING, WEATHER PERMITTING.",
    "Invoices are payable within thirty days of the date of issue.",
]


def load(connection: Connection, bodies: Iterable[str]) -> None:
    """Fills and indexes the table. Ids count from 1."""
    connection.execute("CREATE EXTENSION IF NOT EXISTS minhash_lsh")
    connection.execute("CREATE TEMP TABLE documents (id bigint PRIMARY KEY, body text NOT NULL)")
    with connection.cursor().copy("COPY documents FROM STDIN") as copy:
        for row in enumerate(bodies, 1):
            copy.write_row(row)
    connection.execute("CREATE INDEX documents_lsh ON documents USING lsh (body)")
    connection.execute("ANALYZE documents")


def search(connection: Connection, text: str, threshold: float) -> list[tuple[int, float]]:
    """Returns (id, similarity) of the documents at least that similar, best first."""
    return connection.execute(SEARCH, {"text": text, "threshold": threshold}).fetchall()


def exists(connection: Connection, text: str) -> bool:
    """Tells whether a document matches at the setting lsh.threshold."""
    return bool(connection.execute(EXISTS, {"text": text}).fetchall()[0][0])


def nearest(connection: Connection, text: str, k: int) -> list[int]:
    return [row[0] for row in connection.execute(NEAREST, {"text": text, "k": k})]


def deduplicate(connection: Connection, threshold: float) -> dict[int, int]:
    """Deletes each document that is like an earlier one. Maps its id to the one that stays."""
    return dict(connection.execute(DEDUPLICATE, {"threshold": threshold}).fetchall())


def main() -> None:
    text = "the ferry to the island leaves at nine every morning"
    with psycopg.connect(sys.argv[1] if len(sys.argv) > 1 else "") as connection:
        load(connection, SAMPLE)
        print("exists: ", exists(connection, text))
        print("similar:", [(i, round(s, 2)) for i, s in search(connection, text, 0.5)])
        print("nearest:", sorted(nearest(connection, text, 2)))
        print("dropped:", sorted(deduplicate(connection, 0.7).items()))


if __name__ == "__main__":
    main()
