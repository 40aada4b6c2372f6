"""What a case reports, and when that meets its target."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from statistics import median
from time import perf_counter

RECALL = 0.99
MB = 1e6
TURNS = 10


@dataclass(frozen=True)
class Score:
    """An answer held against the exact one."""

    found: int
    expected: int
    false: int = 0

    @property
    def recall(self) -> float:
        return self.found / self.expected if self.expected else 1


def score(
    answer: Collection[object], exact: Collection[object], among: Collection[object]
) -> Score:
    """Recall is taken over `among`, a part of `exact`. A result given twice is false."""
    distinct = set(answer)
    false = len(distinct.difference(exact)) + len(answer) - len(distinct)
    return Score(len(distinct.intersection(among)), len(among), false)


@dataclass(frozen=True)
class Side:
    """One contestant's measurement. Less is better."""

    value: float | None = None
    score: Score | None = None
    name: str = ""


@dataclass(frozen=True)
class Target:
    times: float | None = None  # the least that the peer's value over ours may be
    most: float | None = None
    recall: float | None = None


@dataclass(frozen=True)
class Figure:
    work: str
    unit: str
    ours: Side
    peer: Side = Side()
    target: Target | None = None
    headline: str = ""  # its label in the README's plot

    @property
    def ratio(self) -> float | None:
        if self.ours.value and self.peer.value:
            return self.peer.value / self.ours.value
        return None

    def rests_on_fewer(self, matches: int) -> bool:
        """Whether it claims a recall under 1 on fewer matches than that."""
        recall, found = self.target and self.target.recall, self.ours.score
        return bool(recall and recall < 1 and found and found.expected < matches)

    @property
    def verdict(self) -> str:
        target, ours = self.target, self.ours
        if ours.score and ours.score.false:
            return "wrong"
        if not target:
            return ""
        if target.recall is not None and not (ours.score and ours.score.recall >= target.recall):
            return "missed"
        if target.times is not None and (self.ratio or 0) < target.times:
            return "missed"
        if target.most is not None and (ours.value is None or ours.value > target.most):
            return "missed"
        return "met"


def timed(work: Callable[[], object], reset: Callable[[], object] = lambda: None) -> float:
    """Median seconds of up to five runs. No run starts once two seconds are spent."""
    times: list[float] = []
    while len(times) < 5 and sum(times) < 2:
        reset()
        start = perf_counter()
        work()
        times.append(perf_counter() - start)
    return median(times)


def timed_in_turns(works: Mapping[str, Callable[[], object]]) -> dict[str, float]:
    """Median seconds of each. They take turns, so that a slow spell of the machine hits all."""
    times: dict[str, list[float]] = {name: [] for name in works}
    for _ in range(TURNS):
        for name, work in works.items():
            start = perf_counter()
            work()
            times[name].append(perf_counter() - start)
    return {name: median(seconds) for name, seconds in times.items()}
