"""The migration operation."""

from django.contrib.postgres.operations import CreateExtension


class LshExtension(CreateExtension):
    """Creates the extension. Put it before the first operation that uses it."""

    def __init__(self) -> None:
        super().__init__("minhash_lsh")
