"""Runs the SQL of a page of the manual in psql, and compares the results that the page states.

docs/testing.md says how a page states a result. The database is that of the PG* variables.
"""

import re
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

Rows = list[list[str]]

FENCE = re.compile(r"^ *```(\w*) *\n(.*?)^ *```", re.MULTILINE | re.DOTALL)
# A semicolon or an arrow inside a string or a comment means nothing, so those are tokens too.
TOKEN = re.compile(
    r"--[^\n]*|\bE'(?:\\.|[^'])*'|'[^']*'|\"[^\"]*\"|(\$\w*\$).*?\1|\w+|\S", re.DOTALL
)
NUMBER = re.compile(r"-?\d+(\.\d+)?(e[-+]\d+)?")
ARROW = "-->"
SEPARATOR = "@@ next statement"


@dataclass
class Statement:
    line: int
    sql: str
    stated: Rows | None = None
    has_heading: bool = False


def cells(row: str) -> list[str]:
    return [cell.strip() for cell in row.split("|")]


def table_rows(text: str) -> Rows:
    """The rows of psql's aligned output, without its rule and its count of rows."""
    decoration = re.compile(r"\s*([-+]*|\(\d+ rows?\))\s*")
    return [cells(line) for line in text.splitlines() if not decoration.fullmatch(line)]


def block_statements(sql: str, first_line: int) -> list[Statement]:
    statements: list[Statement] = []
    start = None
    for token in TOKEN.finditer(sql):
        text = token[0]
        if text.startswith(ARROW):
            if start is not None or not statements:
                raise ValueError(f"the result '{text}' follows no finished statement")
            result = text.removeprefix(ARROW).strip()
            rows = [] if result == "no rows" else [cells(row) for row in result.split(";")]
            statements[-1].stated = (statements[-1].stated or []) + rows
        elif start is None and not text.startswith("--"):
            start = token.start()
        elif text == ";":
            line = first_line + sql.count("\n", 0, start)
            statements.append(Statement(line, sql[start : token.end()]))
            start = None
    if start is not None:
        raise ValueError(f"the block at line {first_line} ends without a semicolon")
    return statements


def page_statements(page: str) -> list[Statement]:
    statements: list[Statement] = []
    for block in FENCE.finditer(page):
        line = page.count("\n", 0, block.start(2)) + 1
        if block[1] == "sql":
            statements += block_statements(block[2], line)
        elif block[1] == "result":
            if not statements or statements[-1].stated is not None:
                raise ValueError(f"the result at line {line} has no statement of its own")
            statements[-1].stated = table_rows(block[2])
            statements[-1].has_heading = True
    return statements


def run(statements: list[Statement]) -> list[str]:
    """What psql prints for each statement, messages included. It stops early if the server dies."""
    script = "".join(
        f"\\pset tuples_only {'off' if statement.has_heading else 'on'}\n"
        f"{statement.sql}\n\\echo {SEPARATOR}\n"
        for statement in statements
    )
    printed = subprocess.run(
        ["psql", "-X", "-q", "-P", "null=NULL", "-v", "VERBOSITY=terse"],
        input=f"\\encoding UTF8\n{script}",
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        check=False,
    ).stdout
    return printed.split(f"{SEPARATOR}\n")


def same_cell(stated: str, actual: str) -> bool:
    if "." in stated and NUMBER.fullmatch(stated) and NUMBER.fullmatch(actual):
        last_digit = Decimal(10) ** int(Decimal(stated).as_tuple().exponent)
        return abs(Decimal(stated) - Decimal(actual)) <= last_digit / 2
    pattern = ".*".join(map(re.escape, " ".join(stated.split()).split("…")))
    return re.fullmatch(pattern, " ".join(actual.split())) is not None


def same_rows(stated: Rows, actual: Rows) -> bool:
    return list(map(len, stated)) == list(map(len, actual)) and all(
        all(map(same_cell, *rows)) for rows in zip(stated, actual, strict=True)
    )


def faults(page: Path) -> Iterator[str]:
    statements = page_statements(page.read_text(encoding="utf-8"))
    *outputs, rest = run(statements)
    for statement, output in zip(statements, outputs, strict=False):
        if statement.stated is None:
            if re.search(r"^(ERROR|WARNING): ", output, re.MULTILINE):
                yield f"{page}:{statement.line}: {output.strip()}"
        elif not same_rows(statement.stated, table_rows(output)):
            stated = "\n".join(" | ".join(row) for row in statement.stated) or "no rows"
            yield f"{page}:{statement.line}: the page states\n{stated}\nbut got\n{output.rstrip()}"
    if len(outputs) < len(statements):
        yield f"{page}:{statements[len(outputs)].line}: psql stopped: {rest.strip()}"


if __name__ == "__main__":
    try:
        found = list(faults(Path(sys.argv[1])))
    except ValueError as error:
        found = [f"{sys.argv[1]}: {error}"]
    sys.exit("\n".join(found) or None)
