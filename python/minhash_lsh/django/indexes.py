"""The index for Meta.indexes."""

import operator
from collections.abc import Sequence
from typing import Any

from django.contrib.postgres.indexes import PostgresIndex


class LshIndex(PostgresIndex):
    """An lsh index on one field or expression. The options are those of docs/search.md."""

    suffix = "lsh"

    def __init__(
        self,
        *expressions: Any,
        k: int | None = None,
        l: int | None = None,  # noqa: E741
        hashes: int | None = None,
        bits: int | None = None,
        seed: int | None = None,
        **kwargs: Any,
    ) -> None:
        given = {"k": k, "l": l, "hashes": hashes, "bits": bits, "seed": seed}
        self.options = {
            name: operator.index(value) for name, value in given.items() if value is not None
        }
        super().__init__(*expressions, **kwargs)
        if len(self.fields) + len(self.expressions) != 1:
            raise ValueError("LshIndex takes exactly one field or expression.")

    def deconstruct(self) -> tuple[str, Sequence[Any], dict[str, Any]]:
        path, args, kwargs = super().deconstruct()
        return path, args, kwargs | self.options

    def get_with_params(self) -> list[str]:
        return [f"{name} = {value}" for name, value in self.options.items()]
