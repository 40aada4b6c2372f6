#!/usr/bin/env python3
"""Prints the path of a corpus in COPY text format (id, value), made once from Debian packages.

usage: corpus.py NAME      The cache is $LSH_CORPORA, or lsh-corpora in the temp folder.
"""

import csv
import gzip
import os
import re
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

CACHE = Path(os.environ.get("LSH_CORPORA", Path(tempfile.gettempdir()) / "lsh-corpora"))
SENTENCE_MODEL = "Xenova/all-MiniLM-L6-v2"
ESCAPES = str.maketrans({"\\": "\\\\", "\t": "\\t", "\n": "\\n", "\r": "\\r", "\0": ""})


def package(name: str) -> Path:
    root = CACHE / "packages" / name
    if not root.exists():
        with tempfile.TemporaryDirectory() as scratch:
            subprocess.run(["apt-get", "download", "-qq", name], cwd=scratch, check=True)
            root.parent.mkdir(parents=True, exist_ok=True)
            subprocess.run(["dpkg-deb", "-x", next(Path(scratch).glob("*.deb")), root], check=True)
    return root / "usr"


def code() -> Iterator[str]:
    """Linux .c and .h files of 1 to 16 KiB."""
    with tarfile.open(
        next((package("linux-source-6.1") / "src").glob("linux-source*.tar.xz")), "r|xz"
    ) as tar:
        for member in tar:
            wanted = member.name.endswith((".c", ".h")) and 1024 <= member.size <= 16384
            if wanted and member.isfile() and (file := tar.extractfile(member)):
                yield file.read().decode(errors="replace")


def dictionary() -> Iterator[str]:
    """GCIDE entries."""
    folder = package("dict-gcide") / "share/dictd"
    text = gzip.decompress((folder / "gcide.dict.dz").read_bytes())
    digits = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/"

    def number(word: str) -> int:
        return sum(digits.index(c) * 64**i for i, c in enumerate(reversed(word)))

    lines = (folder / "gcide.index").read_text(errors="replace").splitlines()
    for start, size in sorted({tuple(map(number, line.split("\t")[1:3])) for line in lines}):
        yield text[start : start + size].decode(errors="replace")


def names() -> Iterator[str]:
    """Romanised proper names from ENAMDICT."""
    for line in (
        (package("enamdict") / "share/edict/enamdict")
        .read_text("euc_jp", errors="replace")
        .splitlines()[1:]
    ):
        if found := re.search(r"/(?:\([^)]*\) )?([^/]+)/", line):
            yield found[1]


def companies() -> Iterator[str]:
    """IEEE registrants with addresses: large groups of exact duplicates."""
    for name in ("oui", "mam", "oui36", "iab"):
        with open(
            package("ieee-data") / f"share/ieee-data/{name}.csv", newline="", encoding="utf-8"
        ) as file:
            for row in list(csv.reader(file))[1:]:
                yield f"{row[2]} {row[3]}"


def images() -> Iterator[str]:
    """Fashion-MNIST training images as real[]."""
    folder = package("dataset-fashion-mnist") / "share/datasets/fashion-mnist"
    pixels = gzip.decompress((folder / "train-images-idx3-ubyte.gz").read_bytes())
    for start in range(16, len(pixels), 784):
        yield "{" + ",".join(map(str, pixels[start : start + 784])) + "}"


def embeddings() -> Iterator[str]:
    """The summaries of Debian's packages under the sentence model all-MiniLM-L6-v2, as real[]."""
    import numpy as np
    import onnxruntime
    from huggingface_hub import hf_hub_download
    from tokenizers import Tokenizer

    listing = subprocess.check_output(["apt-cache", "dumpavail"], text=True)
    texts = sorted(set(re.findall(r"^Description: (.*)", listing, re.MULTILINE)))
    tokenizer = Tokenizer.from_file(hf_hub_download(SENTENCE_MODEL, "tokenizer.json"))
    tokenizer.no_padding()
    model = onnxruntime.InferenceSession(hf_hub_download(SENTENCE_MODEL, "onnx/model.onnx"))
    for number in np.random.default_rng(0).permutation(len(texts)):
        ids = np.array([tokenizer.encode(texts[number]).ids[:32]], np.int64)
        inputs = {
            "input_ids": ids,
            "attention_mask": np.ones_like(ids),
            "token_type_ids": np.zeros_like(ids),
        }
        vector = model.run(None, inputs)[0][0].mean(0)
        yield "{" + ",".join(f"{x:.6g}" for x in vector / np.linalg.norm(vector)) + "}"


def write(rows: Callable[[], Iterator[str]]) -> Path:
    target = CACHE / f"{rows.__name__}.tsv"
    if not target.exists():
        CACHE.mkdir(parents=True, exist_ok=True)
        partial = target.with_suffix(".partial")
        with partial.open("w", encoding="utf-8") as out:
            for number, value in enumerate(rows(), 1):
                out.write(f"{number}\t{value.translate(ESCAPES)}\n")
        partial.rename(target)
    return target


CORPORA = {rows.__name__: rows for rows in (code, dictionary, names, companies, images, embeddings)}

if __name__ == "__main__":
    if len(sys.argv) != 2 or sys.argv[1] not in CORPORA:
        sys.exit(f"usage: corpus.py {'|'.join(CORPORA)}")
    print(write(CORPORA[sys.argv[1]]))
