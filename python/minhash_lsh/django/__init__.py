"""Support for Django. Migrations name the modules of this package, so those never move."""

from minhash_lsh.django.comparisons import (
    LshCosineDistance,
    LshDistance,
    LshSimilar,
    LshSimilarity,
)
from minhash_lsh.django.fields import LshSetField, LshSignatureField, LshVectorField
from minhash_lsh.django.functions import (
    LshBits,
    LshLexemes,
    LshUnaccent,
    LshWeigh,
    Minhash,
    Shingles,
    Simhash,
    ToLshSet,
    ToLshVector,
    Trigrams,
)
from minhash_lsh.django.indexes import LshIndex
from minhash_lsh.django.operations import LshExtension
from minhash_lsh.django.sources import clusters, duplicates, link, nearest, pairs, source_text

__all__ = [
    "LshBits",
    "LshCosineDistance",
    "LshDistance",
    "LshExtension",
    "LshIndex",
    "LshLexemes",
    "LshSetField",
    "LshSignatureField",
    "LshSimilar",
    "LshSimilarity",
    "LshUnaccent",
    "LshVectorField",
    "LshWeigh",
    "Minhash",
    "Shingles",
    "Simhash",
    "ToLshSet",
    "ToLshVector",
    "Trigrams",
    "clusters",
    "duplicates",
    "link",
    "nearest",
    "pairs",
    "source_text",
]
