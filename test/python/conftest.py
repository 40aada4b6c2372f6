"""Gives each test module a database, and prints the results as TAP."""

import os
import sys
from contextlib import closing

import psycopg2
import pytest

if os.environ.get("LSH_DJANGO_DRIVER") == "psycopg2":
    sys.modules["psycopg"] = None


@pytest.fixture(scope="module")
def database():
    """An empty database, which PGDATABASE names meanwhile."""
    name = f"lsh_python_{os.getpid()}"
    with closing(psycopg2.connect("")) as admin, pytest.MonkeyPatch.context() as patch:
        admin.autocommit = True
        admin.cursor().execute(f"CREATE DATABASE {name}")
        patch.setenv("PGDATABASE", name)
        yield name
        admin.cursor().execute(f"DROP DATABASE {name} WITH (FORCE)")


def report_failure(report):
    print(f"not ok - {report.nodeid}")
    print(*(f"# {line}" for line in report.longreprtext.splitlines()), sep="\n")


def pytest_collectreport(report):
    if report.failed:
        report_failure(report)


def pytest_runtest_logreport(report):
    if report.failed:
        report_failure(report)
    elif report.skipped:
        print(f"ok - {report.nodeid} # SKIP {report.longrepr[2]}")
    elif report.when == "call":
        print(f"ok - {report.nodeid}")
