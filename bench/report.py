"""Figures as text, as the tables of docs/benchmarks.md, and as plots."""

import re
from collections.abc import Iterable, Sequence
from itertools import pairwise
from pathlib import Path

import matplotlib
from figures import MB, Figure, Side, Target
from matplotlib.figure import Figure as Canvas
from results import Run
from server import TOP

PAGE = TOP / "docs/benchmarks.md"
HEADER = ("Work", "minhash_lsh", "Found", "Beside", "Ratio")
# Other products. A figure may also stand beside a memory limit, or another run of our own.
PEERS = re.compile(
    "pg_trgm|pgvector|gaoya|datasketch|rensa|fastsketchlsh|SetSimilaritySearch"
    "|scikit-learn|sparse_dot_topn|NumPy|bit_count"
)
WON, LOST, MARK = "#2b6cb0", "#c05621", "#1a202c"


def number(value: float) -> str:
    return f"{value:,.0f}" if value >= 99.95 else f"{value:#.3g}"


def quantity(value: float | None, unit: str) -> str:
    if value is None:
        return ""
    if unit == "B":
        return f"{number(value / MB)} MB"
    if unit == "s/query":
        return f"{number(1 / value)} queries/s"
    if unit.startswith("s") and value < 1:
        prefix, scale = ("m", 1e3) if value >= 1e-4 else ("µ", 1e6)
        return f"{number(value * scale)} {prefix}{unit}"
    return f"{number(value)} {unit}"


def found(side: Side) -> str:
    if not side.score or not (side.score.expected or side.score.false):
        return ""
    text = f"{side.score.found:,} of {side.score.expected:,}"
    return f"{text}, **{side.score.false:,} false**" if side.score.false else text


def beside(figure: Figure) -> str:
    """The other side's name and figure, and what it found unless that was everything."""
    peer = figure.peer
    if not peer.name:
        return ""
    parts = [quantity(peer.value, figure.unit)]
    if peer.score and (peer.score.recall < 1 or peer.score.false):
        parts.append(f"found {found(peer)}")
    return f"{peer.name}: {', '.join(filter(None, parts)) or 'found all'}"


def peer_wins(figure: Figure) -> bool:
    return bool(PEERS.search(figure.peer.name)) and (figure.ratio or 1) < 1


def goal(target: Target | None, unit: str) -> str:
    parts = []
    if target and target.times is not None:
        parts.append(f"{target.times:g}×")
    if target and target.most is not None:
        parts.append(f"≤ {target.most:g} {unit}")
    if target and target.recall is not None:
        parts.append(f"recall {target.recall:g}")
    return ", ".join(parts)


def cells(figure: Figure) -> tuple[str, ...]:
    ratio = f"{number(figure.ratio)}×" if figure.ratio else ""
    return (
        figure.work,
        quantity(figure.ours.value, figure.unit),
        found(figure.ours),
        beside(figure),
        f"**{ratio}**" if peer_wins(figure) else ratio,
    )


def line(figure: Figure) -> str:
    """A figure for the terminal. Only there is it held against its target."""
    work, ours, our_results, peer, ratio = cells(figure)
    target = goal(figure.target, figure.unit)
    parts = (
        ours,
        our_results and f"found {our_results}",
        peer,
        ratio,
        ": ".join(filter(None, (target and f"target {target}", figure.verdict))),
    )
    return re.sub("[`*]", "", f"  {work}\n      {' | '.join(filter(None, parts))}")


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Leaves out the columns that are empty."""
    columns = [column for column in zip(header, *rows, strict=True) if any(column[1:])]
    if not columns:
        return "Not measured."
    head, *body = zip(*columns, strict=True)
    return "\n".join(f"| {' | '.join(row)} |" for row in (head, ["---"] * len(head), *body))


def fill(page: Path, blocks: dict[str, str]) -> None:
    """Puts each block between <!-- NAME --> and <!-- end --> on the page."""

    text = page.read_text()
    for name, block in blocks.items():
        before, start, rest = text.partition(f"<!-- {name} -->")
        _, end, after = rest.partition("<!-- end -->")
        if not end:
            raise ValueError(f"{page} has no place for the table '{name}'")
        text = f"{before}{start}\n\n{block}\n\n{end}{after}"
    page.write_text(text)


def save(canvas: Canvas, path: Path) -> None:
    """Writes an SVG that is small, and the same for the same figures."""
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "lsh"}):
        canvas.savefig(path, metadata={"Date": None, "Creator": None})


def plot(bars: Sequence[tuple[str, Figure]], path: Path) -> None:
    canvas = Canvas(figsize=(9, 0.9 + 0.3 * len(bars)), layout="constrained")
    axes = canvas.subplots()
    ratios = [figure.ratio or 1 for _, figure in bars]
    for row, ((_, figure), ratio) in enumerate(zip(bars, ratios, strict=True)):
        axes.barh(row, ratio - 1, left=1, height=0.65, color=WON if ratio >= 1 else LOST)
        text = f"{number(ratio)}× {figure.peer.name.split(',')[0]}"
        if figure.ours.score:
            text += f", recall {int(figure.ours.score.recall * 1000) / 1000:g}"
        axes.annotate(text, (max(ratio, 1), row), (4, 0), textcoords="offset points", va="center")
    axes.axvline(1, color=MARK, linewidth=0.8)
    axes.set_xscale("log")
    axes.set_xlim(min(*ratios, 1) / 1.3, max(*ratios, 1) * 40)
    axes.xaxis.set_major_formatter("{x:,g}×")
    axes.xaxis.set_minor_formatter("")
    axes.set_yticks(range(len(bars)), [label for label, _ in bars])
    axes.set_ylim(len(bars) - 0.5, -0.5)
    axes.set_xlabel("Speed of minhash_lsh over its peer's, on one core")
    axes.spines[["top", "right"]].set_visible(False)
    save(canvas, path)


def headlines(figures: Iterable[Figure]) -> list[tuple[str, Figure]]:
    """Of the figures that share a label, the one with the strongest peer."""
    chosen: dict[str, Figure] = {}
    for figure in figures:
        best = chosen.get(figure.headline, figure)
        if figure.headline and (figure.ratio or 0) <= (best.ratio or 0):
            chosen[figure.headline] = figure
    return list(chosen.items())


def setup_table(runs: Sequence[Run]) -> str:
    """One column for each setup that some figures come from. The last has all other cases."""
    runs = sorted(runs, key=lambda run: len(run.cases))
    header = [", ".join(f"`{case}`" for case in run.cases) for run in runs[:-1]]
    rows = []
    for part in dict.fromkeys(part for run in runs for part in run.setup):
        values = [run.setup.get(part, "") for run in runs]
        repeats = (before == value for before, value in pairwise([None, *values]))
        shown = zip(values, repeats, strict=True)
        rows.append((part, *("the same" if same else value for value, same in shown)))
    return table(("Part", *header, "Other cases" if header else "Used"), rows)


def slow_statements(figures: Sequence[Figure]) -> str:
    """There are too many statements to list, so this counts those whose plan was good."""
    slow = [figure for figure in figures if (figure.ratio or 0) < 0.5 or figure.verdict != "met"]
    good = len(figures) - len(slow)
    text = f"In {good} of {len(figures)} runs, the planner's choice took at most twice as long."
    return f"{text} The others:\n\n{table(HEADER, map(cells, slow))}" if slow else text


def missing_tables(sections: Iterable[str]) -> list[str]:
    text = PAGE.read_text()
    return sorted({name for name in sections if f"<!-- {name} -->" not in text})


def publish(runs: Sequence[Run], sections: dict[str, list[Figure]]) -> None:
    figures = [figure for section in sections.values() for figure in section]
    blocks = {name: table(HEADER, map(cells, section)) for name, section in sections.items()}
    if sections["statements"]:
        blocks["statements"] = slow_statements(sections["statements"])
    blocks["setup"] = setup_table(runs)
    behind = [
        f"- {figure.work}: {figure.peer.name.split(',')[0]}, by {1 / (figure.ratio or 1):.2f}×"
        for figure in filter(peer_wins, figures)
    ]
    blocks["behind"] = "\n".join(behind) or "Nowhere in this run."
    fill(PAGE, blocks)
    if bars := headlines(figures):
        plot(bars, PAGE.with_suffix(".svg"))
