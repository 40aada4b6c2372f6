"""Scores lsh_link and scikit-learn on labelled data, and prints the tables of docs/linking.md.

FOLDER has a folder for each data set, with files in COPY text format: a.tsv and b.tsv (id, text)
and matches.tsv (id in a, id in b). A set is linked many to one if an id of b has many matches on
average. A set without b.tsv is deduplicated, and its matches are pairs of ids in a.
"""

import argparse
import os
import random
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate
from pathlib import Path

import numpy as np
from exact import Pair
from scipy.sparse.csgraph import connected_components
from server import Server
from sklearn.feature_extraction.text import TfidfVectorizer
from sparse_dot_topn import sp_matmul_topn

CANDIDATES = 10
FIXED_CUT = 0.3
REMOVED_SHARE = 0.8
SEEDS = range(5)
MANY_MATCHES = 1.5
CLUSTER_THRESHOLDS = (0.5, 0.6, 0.7, 0.8)

Texts = dict[int, str]
Link = tuple[int, int, float]


@dataclass(frozen=True)
class Labelled:
    name: str
    a: Texts
    b: Texts
    matches: set[Pair]
    cardinality: str

    def without_counterparts(self, share: float, both_sides: bool, seed: int) -> "Labelled":
        """Breaks that share of the matches, by removing their rows from b, or from a or b."""
        generator = random.Random(seed)
        matched = sorted({b for _, b in self.matches})
        broken = generator.sample(matched, round(share * len(matched)))
        from_b = set(broken[::2] if both_sides else broken)
        orphaned = set(broken) - from_b
        from_a = {a for a, b in self.matches if b in orphaned}
        return replace(
            self,
            a={row: text for row, text in self.a.items() if row not in from_a},
            b={row: text for row, text in self.b.items() if row not in from_b},
            matches={(a, b) for a, b in self.matches if a not in from_a and b not in from_b},
        )


def read_set(server: Server, folder: Path) -> Labelled:
    def read(name: str) -> list[tuple[int, str]]:
        server.run("TRUNCATE a")
        if (folder / name).exists():
            server.copy("a", [(folder / name).read_bytes()])
        return [(row, text) for row, text in server.run("TABLE a")]

    matches = {(a, int(b)) for a, b in read("matches.tsv")}
    many = len(matches) > MANY_MATCHES * len({b for _, b in matches})
    cardinality = "many-to-one" if many else "one-to-one"
    return Labelled(folder.name, dict(read("a.tsv")), dict(read("b.tsv")), matches, cardinality)


def load(server: Server, data: Labelled) -> None:
    for table, texts in (("a", data.a), ("b", data.b)):
        server.run(f"TRUNCATE {table}")
        insert = f"INSERT INTO {table} SELECT * FROM unnest($1::int[], $2::text[])"
        server.run(insert, list(texts), list(texts.values()))


def link(server: Server, data: Labelled, threshold: float | None = None) -> list[Link]:
    query = "SELECT * FROM lsh_link('TABLE a', 'TABLE b', $1, $2) ORDER BY similarity DESC"
    return [(a, b, score) for a, b, score in server.run(query, data.cardinality, threshold)]


def vectorizer() -> TfidfVectorizer:
    return TfidfVectorizer(analyzer="char_wb", ngram_range=(3, 3), binary=True)


def link_in_python(data: Labelled) -> list[Link]:
    """The ten nearest by tf-idf, taken greedily from the most similar."""
    vectors = vectorizer().fit_transform([*data.a.values(), *data.b.values()])
    pairs = sp_matmul_topn(vectors[: len(data.a)], vectors[len(data.a) :].T, CANDIDATES).tocoo()
    a_ids, b_ids = list(data.a), list(data.b)
    links: dict[int, Link] = {}
    taken = set()
    for pair in np.argsort(-pairs.data, kind="stable"):
        a, b = a_ids[pairs.row[pair]], b_ids[pairs.col[pair]]
        if a not in links and (b not in taken or data.cardinality == "many-to-one"):
            links[a] = (a, b, pairs.data[pair])
            taken.add(b)
    return list(links.values())


def f1(found: Iterable[Sequence[float]], matches: set[Pair]) -> float:
    pairs = {tuple(row[:2]) for row in found}
    return 2 * len(pairs.intersection(matches)) / (len(pairs) + len(matches))


def best_f1(links: list[Link], matches: set[Pair]) -> float:
    """At the cut that only the labels can tell. The links come from the most similar down."""
    correct = accumulate((a, b) in matches for a, b, _ in links)
    return max(2 * right / (count + len(matches)) for count, right in enumerate(correct, 1))


def scores(server: Server, data: Labelled) -> list[float]:
    """F1 of lsh_link, with its own cut and the best; of scikit-learn, with a fixed and the best."""
    load(server, data)
    theirs = link_in_python(data)
    return [
        f1(link(server, data), data.matches),
        best_f1(link(server, data, 0), data.matches),
        f1((pair for pair in theirs if pair[2] >= FIXED_CUT), data.matches),
        best_f1(theirs, data.matches),
    ]


def print_table(title: str, columns: Sequence[str], rows: dict[str, Sequence[float]]) -> None:
    print(f"\n{title}\n\n| Data | {' | '.join(columns)} |\n|{' --- |' * (1 + len(columns))}")
    for name, values in rows.items():
        print(f"| `{name}` | {' | '.join(f'{value:.3f}' for value in values)} |")


def report_links(server: Server, sets: list[Labelled]) -> None:
    columns = ["`lsh_link`", "at its best cut", f"scikit-learn at {FIXED_CUT}", "at its best cut"]
    print_table("F1", columns, {data.name: scores(server, data) for data in sets})
    for both_sides in (False, True):
        rows: dict[str, Sequence[float]] = {}
        for data in sets:
            draws = (data.without_counterparts(REMOVED_SHARE, both_sides, seed) for seed in SEEDS)
            found = np.array([scores(server, draw) for draw in draws])
            rows[data.name] = [*found.mean(0), (found[:, 1] - found[:, 0]).max()]
        print_table(
            f"Mean F1 of {len(SEEDS)} draws, with {REMOVED_SHARE:.0%} of the counterparts removed"
            f" from {'either table' if both_sides else 'the second table'}",
            [*columns, "widest gap to the best cut"],
            rows,
        )

    rows = {}
    for data in sets:
        apart = data.without_counterparts(1, True, 0)
        load(server, apart)
        counts = len(link(server, apart)), sum(s >= FIXED_CUT for *_, s in link_in_python(apart))
        rows[data.name] = [count / len(apart.a) for count in counts]
    print_table("Share of rows linked, with no counterpart left", columns[::2], rows)


def report_clusters(server: Server, data: Labelled) -> None:
    load(server, data)
    matches = {(min(pair), max(pair)) for pair in data.matches}
    query = """WITH c AS MATERIALIZED (SELECT * FROM lsh_clusters(
            'SELECT id, lsh_weigh(trigrams(v), (SELECT lsh_idf(trigrams(v)) FROM a)) FROM a',
            $1, linkage => 'connected'))
        SELECT x.id, y.id FROM c x JOIN c y ON x.cluster = y.cluster AND x.id < y.id"""
    ids = np.array(list(data.a))
    vectors = vectorizer().fit_transform(data.a.values())
    cosines = vectors @ vectors.T

    def cluster_in_python(threshold: float) -> list[list[int]]:
        labels = connected_components(cosines >= threshold)[1]
        return list(ids[np.argwhere((labels[:, None] == labels) & (ids[:, None] < ids))].tolist())

    print_table(
        f"F1 of the pairs within the clusters of `{data.name}`",
        [f"at {threshold}" for threshold in CLUSTER_THRESHOLDS],
        {
            "lsh_clusters": [f1(server.run(query, t), matches) for t in CLUSTER_THRESHOLDS],
            "scikit-learn": [f1(cluster_in_python(t), matches) for t in CLUSTER_THRESHOLDS],
        },
    )


def main() -> None:
    parser = argparse.ArgumentParser(prog="bench/linkage.sh", description=__doc__)
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    folders = sorted(path.parent for path in parser.parse_args().folder.glob("*/matches.tsv"))
    if not folders:
        parser.error("FOLDER has no folder with a matches.tsv")

    server = Server(Path(os.environ["LSH_SCRATCH"]) / "linkage", os.environ["PG_CONFIG"])
    server.run("CREATE TABLE a (id int, v text); CREATE TABLE b (LIKE a)")
    sets = [read_set(server, folder) for folder in folders]
    report_links(server, [data for data in sets if data.b])
    for data in sets:
        if not data.b:
            report_clusters(server, data)


if __name__ == "__main__":
    main()
