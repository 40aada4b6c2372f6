"""Reruns each paper's central claim, and writes the tables and plots of docs/papers.md."""

import argparse
import os
from time import perf_counter

import b_bit
import bayeslsh
import densified
import matplotlib
import minhash_simhash
import report
import two_bit
from lab import Lab
from matplotlib.figure import Figure as Canvas
from server import TOP
from workbench import Workbench

PAGE = TOP / "docs/papers.md"

# Each draws on a canvas, and returns its tables by the names of their places on the page.
EXPERIMENTS = {
    "b-bit": b_bit.run,
    "densified": densified.run,
    "minhash-simhash": minhash_simhash.run,
    "two-bit": two_bit.run,
    "bayeslsh": bayeslsh.run,
}

STYLE = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "lines.markersize": 3.5,
    "xtick.minor.size": 0,
    "ytick.minor.size": 0,
}


def reproduce(name: str, lab: Lab) -> None:
    print(name)
    start = perf_counter()
    with matplotlib.rc_context(STYLE):
        canvas = Canvas(figsize=(10, 3.3), layout="constrained")
        blocks = EXPERIMENTS[name](lab, canvas)
        report.save(canvas, PAGE.with_suffix("") / f"{name}.svg")
    print(*blocks.values(), f"({perf_counter() - start:.0f} s)\n", sep="\n\n")
    setup = lab.server.hardware() | {"Load average at the end": f"{os.getloadavg()[0]:.1f}"}
    report.fill(PAGE, blocks | {"setup": report.table(("Part", "Used"), setup.items())})


def main() -> None:
    parser = argparse.ArgumentParser(prog="bench/papers/run.sh", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="EXPERIMENT", help=", ".join(EXPERIMENTS))
    names = parser.parse_args().names
    if unknown := set(names) - set(EXPERIMENTS):
        parser.error(f"no such experiment: {', '.join(sorted(unknown))}")
    lab = Lab(Workbench(quick=False).server)
    for name in names or EXPERIMENTS:
        reproduce(name, lab)


if __name__ == "__main__":
    main()
