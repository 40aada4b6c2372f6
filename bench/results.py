"""The JSON file that holds each case's latest figures."""

import json
from collections.abc import Collection
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from figures import Figure, Score, Side, Target


def read_side(data: dict[str, Any]) -> Side:
    return Side(**data | {"score": Score(**data["score"]) if "score" in data else None})


def read_figure(data: dict[str, Any]) -> Figure:
    return Figure(
        **data
        | {
            "ours": read_side(data["ours"]),
            "peer": read_side(data["peer"]),
            "target": Target(**data["target"]) if "target" in data else None,
        }
    )


def without_blanks(items: list[tuple[str, Any]]) -> dict[str, Any]:
    return {key: value for key, value in items if value is not None}


@dataclass
class Run:
    """The cases that were last measured on one machine, with one release and one set of peers."""

    setup: dict[str, str]
    cases: dict[str, list[Figure]] = field(default_factory=dict)


def read_run(data: dict[str, Any]) -> Run:
    cases = {name: list(map(read_figure, rows)) for name, rows in data["cases"].items()}
    return Run(data["setup"], cases)


@dataclass
class Results:
    runs: list[Run] = field(default_factory=list)

    @staticmethod
    def read(path: Path) -> "Results":
        if not path.exists():
            return Results()
        return Results(list(map(read_run, json.loads(path.read_text())["runs"])))

    def figures(self, case: str) -> list[Figure]:
        return [figure for run in self.runs for figure in run.cases.get(case, [])]

    def record(self, case: str, setup: dict[str, str], figures: list[Figure]) -> None:
        """Replaces one case's figures. The others keep the setup that they were measured on."""
        if all(run.setup != setup for run in self.runs):
            self.runs.append(Run(setup))
        for run in self.runs:
            if run.setup == setup:
                run.cases[case] = figures
            else:
                run.cases.pop(case, None)
        self.runs = [run for run in self.runs if run.cases]

    def keep_only(self, cases: Collection[str]) -> None:
        for run in self.runs:
            run.cases = {name: figures for name, figures in run.cases.items() if name in cases}
        self.runs = [run for run in self.runs if run.cases]

    def write(self, path: Path) -> None:
        path.write_text(json.dumps(asdict(self, dict_factory=without_blanks), indent=1) + "\n")
