"""The JSON file that holds each case's latest figures."""

import json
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
class Results:
    setup: dict[str, str] = field(default_factory=dict)
    cases: dict[str, list[Figure]] = field(default_factory=dict)

    @staticmethod
    def read(path: Path) -> "Results":
        if not path.exists():
            return Results()
        data = json.loads(path.read_text())
        cases = {name: list(map(read_figure, rows)) for name, rows in data["cases"].items()}
        return Results(data["setup"], cases)

    def write(self, path: Path) -> None:
        path.write_text(json.dumps(asdict(self, dict_factory=without_blanks), indent=1) + "\n")
