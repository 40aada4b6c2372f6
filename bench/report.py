"""Figures as text, as the tables of docs/benchmarks.md, and as plots."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import matplotlib
from figures import MB, Figure, Side, Target
from matplotlib.figure import Figure as Canvas
from server import TOP

PAGE = TOP / "docs/benchmarks.md"
HEADER = ("Work", "minhash_lsh", "Recall", "Beside", "Its figure", "Its recall", "Ratio", "Target")
# The peers that some figures stand beside with no target.
EXTENSIONS = ("pg_trgm", "pgvector")
WON, LOST, MARK = "#2b6cb0", "#c05621", "#1a202c"


def number(value: float) -> str:
    return f"{value:,.0f}" if value >= 99.95 else f"{value:#.3g}"


def quantity(value: float | None, unit: str) -> str:
    if value is None:
        return ""
    if unit == "B":
        return f"{number(value / MB)} MB"
    if unit.startswith("s") and value < 1:
        prefix, scale = ("m", 1e3) if value >= 1e-4 else ("µ", 1e6)
        return f"{number(value * scale)} {prefix}{unit}"
    return f"{number(value)} {unit}"


def recall(side: Side) -> str:
    if not side.score or not (side.score.expected or side.score.false):
        return ""
    # Rounded down, so that 1 means that nothing was missed.
    text = f"{int(side.score.recall * 10000) / 10000:g} of {side.score.expected:,}"
    return f"{text}, {side.score.false:,} false" if side.score.false else text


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
    verdict = figure.verdict if figure.verdict in ("", "met") else f"**{figure.verdict}**"
    return (
        figure.work,
        quantity(figure.ours.value, figure.unit),
        recall(figure.ours),
        figure.peer.name,
        quantity(figure.peer.value, figure.unit),
        recall(figure.peer),
        f"{number(figure.ratio)}×" if figure.ratio else "",
        ": ".join(filter(None, (goal(figure.target, figure.unit), verdict))),
    )


def line(figure: Figure) -> str:
    work, ours, found, peer, theirs, peer_found, ratio, target = cells(figure)
    parts = (
        f"{ours} {found and f'(recall {found})'}",
        f"{peer}: {theirs} {peer_found and f'(recall {peer_found})'}" if peer else "",
        ratio,
        target and f"target {target}",
    )
    text = " | ".join(part.strip() for part in parts if part)
    return re.sub("[`*]", "", f"  {work}\n      {text}")


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Leaves out the columns that are empty."""
    columns = [column for column in zip(header, *rows, strict=True) if any(column[1:])]
    if not columns:
        return "Not measured."
    head, *body = zip(*columns, strict=True)
    return "\n".join(f"| {' | '.join(row)} |" for row in (head, ["---"] * len(head), *body))


def fill(page: Path, blocks: dict[str, str]) -> None:
    """Puts each block between <!-- NAME --> and <!-- end --> on the page."""

    def filled(found: re.Match[str]) -> str:
        name = found[1]
        return f"<!-- {name} -->\n\n{blocks[name]}\n\n<!-- end -->" if name in blocks else found[0]

    page.write_text(re.sub(r"(?s)<!-- ([\w-]+) -->\n.*?<!-- end -->", filled, page.read_text()))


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


def publish(setup: dict[str, str], sections: dict[str, list[Figure]]) -> None:
    figures = [figure for section in sections.values() for figure in section]
    behind = [
        figure
        for figure in figures
        if figure.verdict in ("missed", "wrong")
        or (figure.peer.name.startswith(EXTENSIONS) and (figure.ratio or 1) < 1)
    ]
    blocks = {name: table(HEADER, map(cells, section)) for name, section in sections.items()}
    blocks["setup"] = table(("Part", "Used"), setup.items())
    blocks["behind"] = table(HEADER, map(cells, behind)) if behind else "Nowhere in this run."
    fill(PAGE, blocks)
    if bars := headlines(figures):
        plot(bars, PAGE.with_suffix(".svg"))
