"""Writes the English word classes that `ddnlp train --word-classes` reads.

Usage: classes.py OUTPUT WORDNET GUM_TREES EWT_CONLLU

A line has a form in lower case and three classes: the readings that WordNet allows, the likeliest
first, as in `Ns,Vs`; and a coarse and a fine cluster of an encoder's vectors for the form alone.
"""

import re
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import wordnet
from numpy.typing import NDArray
from tqdm import trange

import ddnlp
from ddnlp.formats.own.text_output import replace_file
from ddnlp.models.neural.encoder import Encoder

Vectors = NDArray[np.float32]

# The constants here were chosen by hand.
_ENCODER, _LAYER, _WIDTH = "FacebookAI/roberta-base", 4, 128
_COARSE, _FINE, _ROUNDS = 90, 800, 15
_READING_WEIGHT = 0.45  # Of a form's likeliest reading, beside its vector of length 1.
_BLOCK = 4096
_LETTERS = {"noun": "N", "verb": "V", "adj": "J", "adv": "R", "name": "P"}


def reading_class(readings: set[wordnet.Reading], senses: Counter[tuple[str, str]]) -> str:
    """A reading with under a tenth of the likeliest's count is marked with a question mark."""
    counts: dict[str, int] = {}
    for lemma, part, ending in readings:
        name = _LETTERS[part] + ending
        counts[name] = max(counts.get(name, 0), senses[lemma, part])
    ranked = sorted(counts, key=lambda name: (-counts[name], "NJVRP".index(name[0]), name))[:3]
    return ",".join(name + "?" * (10 * (counts[name] + 1) < counts[ranked[0]]) for name in ranked)


def word_vectors(forms: list[str]) -> Vectors:
    """Centred for each number of sub-words, so that the clusters do not follow that."""
    encoder = Encoder(_ENCODER, (_LAYER,))
    vectors = np.empty((len(forms), encoder.width), np.float32)
    for start in trange(0, len(forms), _BLOCK, mininterval=20):
        block = encoder.encode([[form] for form in forms[start : start + _BLOCK]])
        vectors[start : start + _BLOCK] = [own[0, 0] for own in block]
    pieces = np.array([min(encoder.count_pieces([form]), 4) for form in forms])
    for count in np.unique(pieces):
        own = vectors[pieces == count]
        vectors[pieces == count] = (own - own.mean(0)) / own.std(0)
    axes = np.linalg.eigh(vectors.T @ vectors)[1][:, -_WIDTH:]
    return _unit(vectors @ axes)


def clusters(vectors: Vectors, weights: Vectors, count: int) -> tuple[NDArray[np.intp], Vectors]:
    """Spherical k-means. Gives each vector's cluster, and the centres."""
    shares = weights.astype(np.float64) / weights.sum(dtype=np.float64)
    centres = vectors[np.random.default_rng(0).choice(len(vectors), count, False, shares)]
    for _ in range(_ROUNDS):
        nearest = np.concatenate(
            [(own @ centres.T).argmax(1) for own in np.array_split(vectors, 20)]
        )
        sums = np.stack([np.bincount(nearest, weights * own, count) for own in vectors.T], 1)
        centres = _unit((sums + 1e-6 * centres).astype(np.float32))
    return nearest, centres


def _unit(vectors: Vectors) -> Vectors:
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def main(output: Path, folder: Path, gum: Path, ewt: Path) -> None:
    counts = Counter(word.lower() for tree in ddnlp.read_treebank(gum) for word in tree.words())
    counts.update(word.lower() for own in ddnlp.read_dependency_trees(ewt) for word in own.words)
    for synset in wordnet.read_synsets(folder):
        counts.update(re.findall("[a-z]+", " ".join([synset.definition, *synset.examples]).lower()))
    readings, senses = wordnet.readings(folder), wordnet.sense_counts(folder)
    # A name or a plural that no text shows is left to the models of spelling.
    forms = sorted(
        {form for form, count in counts.items() if count > 1 or form.isalpha()}
        | {
            form
            for form, own in readings.items()
            if any(r.part == "verb" or (r.part != "name" and not r.ending) for r in own)
        }
    )
    allowed = [reading_class(readings[f], senses) if f in readings else "_" for f in forms]
    likeliest = np.unique([own.partition(",")[0] for own in allowed], return_inverse=True)[1]
    marks = _READING_WEIGHT * np.eye(likeliest.max() + 1, dtype=np.float32)[likeliest]
    vectors = _unit(np.hstack([word_vectors(forms), marks]))
    weights = np.sqrt([counts[form] + 0.1 for form in forms], dtype=np.float32)
    fine, centres = clusters(vectors, weights, _FINE)
    sizes = np.bincount(fine, weights, _FINE).astype(np.float32)
    coarse = clusters(centres, sizes, _COARSE)[0][fine]
    rows = zip(forms, allowed, coarse, fine, strict=True)
    replace_file(output, "".join("\t".join(map(str, row)) + "\n" for row in rows).encode())


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
