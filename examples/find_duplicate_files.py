"""Finds copies and near-duplicates among text files, and shows the SQL that does it.

Connects as the PG* environment variables say, and keeps its rows in a temporary table.
"""

import argparse
import io
import signal
import sys
import textwrap
import time
from typing import Any

import psycopg
from text_files import TextFiles, printable

Connection = psycopg.Connection[tuple[Any, ...]]

COPIES = """
    SELECT count(*) AS files, min(path) AS first, max(path) AS last
    FROM files GROUP BY shingles(body) HAVING count(*) > 1
    ORDER BY 1 DESC, 2 LIMIT {limit};"""

PAIRS = """
    SELECT round(p.similarity::numeric, 3) AS similarity, a.path, b.path AS other
    FROM lsh_pairs('SELECT min(id), shingles(body) FROM files GROUP BY 2', {threshold}) p
    JOIN files a ON a.id = p.a JOIN files b ON b.id = p.b
    ORDER BY 1 DESC, 2, 3 LIMIT {limit};"""

SEARCH = """
    SELECT round(lsh_similarity(body, q)::numeric, 3) AS similarity, path
    FROM files, (SELECT left(body, length(body) * 19 / 20) FROM files WHERE id = {id}) AS probe (q)
    WHERE lsh_similar(body, q, {threshold})
    ORDER BY 1 DESC, 2 LIMIT {limit};"""


def show(connection: Connection, title: str, sql: str) -> list[tuple[Any, ...]]:
    """Prints a statement, runs it, and prints its rows and time."""
    sql = textwrap.dedent(sql).strip()
    print(f"\n-- {title}\n{sql}", flush=True)
    start = time.perf_counter()
    cursor = connection.execute(sql.encode())
    elapsed = f"{(time.perf_counter() - start) * 1000:,.0f} ms"
    if cursor.description is None:
        print(f"({elapsed})")
        return []

    rows = cursor.fetchall()
    table = [[column.name for column in cursor.description], *(list(map(str, r)) for r in rows)]
    widths = [min(max(map(len, column)), 60) for column in zip(*table, strict=True)]
    print()
    for line in table:
        print("  " + "  ".join(map(str.ljust, line, widths)).rstrip())
    print(f"({len(rows)} row{'s' * (len(rows) != 1)}, {elapsed})")
    return rows


def some(paths: list[str]) -> str:
    return ", ".join(paths[:3]) + (f" and {len(paths) - 3} more" if len(paths) > 3 else "")


def load(connection: Connection, files: TextFiles) -> int:
    show(
        connection,
        f"Load the files under {some(list(map(printable, files.folders)))}",
        "CREATE TEMP TABLE files (id int PRIMARY KEY, path text, body text);",
    )
    count = characters = 0
    with connection.cursor().copy("COPY files FROM STDIN") as copy:
        for count, (path, body) in enumerate(files, 1):
            copy.write_row((count, path, body))
            characters += len(body)
    print(f"Loaded {count:,} files, {characters:,} characters.")
    for reason, paths in sorted(files.skipped.items()):
        print(f"Skipped as {reason}: {some(paths)}")
    if files.legacy:
        print(f"Not Unicode, so read as {files.legacy_encoding}: {some(files.legacy)}")
        print("  To name another encoding, pass --encoding: make demo ARGS='--encoding cp1251'")
    return count


def search(connection: Connection, path: str | None, threshold: float, limit: int) -> None:
    """Searches for a shortened copy of the file at path, or else of the first file."""
    chosen = "SELECT id, path FROM files ORDER BY path = %s DESC, id LIMIT 1"
    file_id, path = connection.execute(chosen, [path]).fetchall()[0]
    sql = SEARCH.format(id=file_id, threshold=threshold, limit=limit)

    def uses_index() -> bool:
        return any("files_lsh" in line for (line,) in connection.execute(f"EXPLAIN {sql}".encode()))

    if not uses_index():
        show(
            connection,
            "So few files are quick to scan; ask for the index",
            "SET enable_seqscan = off;",
        )
    connection.execute("SELECT lsh_stats_reset()")
    show(connection, f"Search for the first 95% of {path}", sql)
    show(connection, "The index's work in that search", "SELECT * FROM lsh_stats();")


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="+")
    parser.add_argument("--threshold", type=float, default=0.8, help="least Jaccard similarity")
    parser.add_argument("--limit", type=int, default=10, help="rows to print of each result")
    parser.add_argument("--encoding", default="cp1252", help="of files that are not Unicode")
    parser.add_argument("--name", action="append", help="read only files named like this pattern")
    arguments = parser.parse_args()
    if not 0 <= arguments.threshold <= 1:
        parser.error("--threshold must be between 0 and 1")
    if arguments.limit < 1:
        parser.error("--limit must be at least 1")
    try:
        b" ".decode(arguments.encoding, "replace")
    except LookupError:
        parser.error(f"unknown encoding {arguments.encoding}")
    return arguments


def main() -> None:
    arguments = parse_arguments()
    threshold, limit = arguments.threshold, arguments.limit
    files = TextFiles(arguments.folders, arguments.name or ["*"], arguments.encoding)
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")

    with psycopg.connect(autocommit=True, client_encoding="UTF8") as connection:
        show(connection, "Set up", "CREATE EXTENSION IF NOT EXISTS minhash_lsh;")
        if load(connection, files) == 0:
            sys.exit("There is no text file to compare.")
        show(
            connection,
            "Index them",
            "CREATE INDEX files_lsh ON files USING lsh (body);\nANALYZE files;",
        )
        show(connection, "Copies, but for case, spacing and encoding", COPIES.format(limit=limit))
        pairs = show(
            connection,
            "Near-duplicate pairs, with one file standing for all its copies",
            PAIRS.format(threshold=threshold, limit=limit),
        )
        search(connection, pairs[0][1] if pairs else None, threshold, limit)
        show(connection, "The instruction set that ran", "SELECT lsh_instruction_set();")


if __name__ == "__main__":
    try:
        main()
    except psycopg.Error as error:
        sys.exit(f"ERROR: {error}")
