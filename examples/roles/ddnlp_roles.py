"""Semantic roles as BIO tags (Punyakanok, Roth and Yih, 2008).

maximise   sum_i emit[i, y_i]
such that  I-X follows B-X or I-X, each core role starts at most once, and R-X needs X
"""

import json
from itertools import pairwise
from pathlib import Path

import numpy as np

import ddnlp

LABELS = ["O", *(f"{part}-{role}" for role in ("A0", "A1", "R-A0", "R-A1", "V") for part in "BI")]
CORE, REFERENCES = (1, 3), (5, 7)  # The places of B-A0 and B-A1, and of B-R-A0 and B-R-A1.
MOVE = np.array(
    [[-np.inf if b[0] == "I" and a[1:] != b[1:] else 0 for b in LABELS] for a in LABELS]
)


class RoleModel(dict):
    """Each word's scores by label. Any other label scores -1, and O scores 0."""

    @classmethod
    def load(cls, path):
        return cls(json.loads(Path(path).read_text(encoding="utf-8")))

    def emit(self, word, label):
        return self.get(word.lower(), {}).get(label, 0 if label == "O" else -1)


class Roles(ddnlp.Task, command="roles"):
    """Label each word with its semantic role."""

    model: ddnlp.File[RoleModel] = ddnlp.option(help="A JSON file of scores by word and label.")
    reads = ddnlp.io.Sentences()
    writes = ddnlp.io.Column("Role")

    def problem(self, sentence):
        words, problem = sentence.words, ddnlp.Problem()
        scores = [[self.model.emit(word, label) for label in LABELS] for word in words]
        y = problem.categorical(scores, name="role", axes=(words, LABELS))
        problem.add(ddnlp.Sequence(y, MOVE))
        problem.fix(y[0, 2::2], False)
        problem.add(y[:, CORE].sum(axis=0) <= 1)
        problem.add(y[:, REFERENCES] <= y[:, CORE].sum(axis=0))
        return problem

    def answer(self, sentence, solution):
        return solution.labels("role")

    def score(self, sentence, labels):
        is_valid = all(b[0] != "I" or a[1:] == b[1:] for a, b in pairwise(["O", *labels])) and all(
            (f"B-R-{role}" in labels) <= labels.count(f"B-{role}") <= 1 for role in ("A0", "A1")
        )
        return sum(map(self.model.emit, sentence.words, labels)) if is_valid else -np.inf
