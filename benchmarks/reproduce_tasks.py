"""The papers' tasks on our data: a seeded sample of held-out records, and the default models."""

import random
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import ddnlp
from ddnlp import Options
from ddnlp.evaluate.brackets import BracketScore
from ddnlp.evaluate.rouge import rouge_recall
from ddnlp.formats.streams import read_lines
from ddnlp.formats.text.dependencies import read_dependency_trees
from ddnlp.formats.text.documents import with_trees
from ddnlp.formats.text.treebank import read_treebank

LONGEST = 40
SUMMARY_WORDS = 50


class Decoded(NamedTuple):
    """One result for each record, and the mean CPU time that it took."""

    results: list[Any]
    milliseconds: float

    @property
    def certified(self) -> float:
        return share(result.certified for result in self.results)


class Task:
    """`inputs` are what `decode` takes. It decodes them once under each set of options."""

    def __init__(
        self, gold: Sequence[Any], inputs: Sequence[Any], decode: Callable[[Any, Options], Any]
    ) -> None:
        self.gold, self.inputs, self._decode = gold, inputs, decode
        self._done: dict[Options, Decoded] = {}

    def run(self, **settings: Any) -> Decoded:
        options = patient(**settings)
        if options not in self._done:
            start = time.process_time()
            results = [self._decode(one, options) for one in self.inputs]
            self._done[options] = Decoded(
                results, 1000 * (time.process_time() - start) / len(results)
            )
        return self._done[options]

    def stopped(self, limit: int, longer: Decoded, **settings: Any) -> list[Any]:
        """The results within `limit` iterations. What ended sooner in a longer run is reused."""
        options = patient(**settings | {"max_iterations": limit})
        return [
            result if result.iterations <= limit else self._decode(one, options)
            for one, result in zip(self.inputs, longer.results, strict=True)
        ]

    def brackets(self, parses: Iterable[Any]) -> BracketScore:
        score = BracketScore()
        for gold, parse in zip(self.gold, parses, strict=True):
            score.add(gold, parse.candidates[0][1] if parse.candidates else None)
        return score

    def uas(self, parses: Iterable[Any]) -> float:
        return share(
            parse.heads is not None and parse.heads[word] == head
            for gold, parse in zip(self.gold, parses, strict=True)
            for word, head in enumerate(gold.heads)
        )

    def rouge(self, summaries: Iterable[Any]) -> float:
        pairs = zip(self.gold, summaries, strict=True)
        return rouge_recall((gold.summaries, " ".join(s.sentences)) for gold, s in pairs)["rouge2"]


def patient(**settings: Any) -> Options:
    """No time limit, so that only the times depend on the machine."""
    return Options(time_limit=1e9, **settings)


def share(cases: Iterable[object]) -> float:
    truths = [*map(bool, cases)]
    return 100 * sum(truths) / len(truths)


def _solve(problem: Any, options: Options) -> Any:
    return problem.read(problem.solve(options))


class Tasks:
    """Each is loaded on first use. `size` is that of every sample, or None for all the data."""

    def __init__(self, data: Path, size: int | None, seed: int) -> None:
        self._data, self._size, self._seed = data, size, seed

    def _sample(self, name: str, records: Iterable[Any], times: int = 1) -> list[Any]:
        found = [*records]
        size = len(found) if self._size is None else min(times * self._size, len(found))
        print(f"({name}: {size:,} of {len(found):,})\n", flush=True)
        return random.Random(self._seed).sample(found, size)

    @cached_property
    def _trees(self) -> list[Any]:
        trees = read_treebank(self._data / "treebanks/gum/dev.ptb")
        return self._sample("GUM dev sentences", (t for t in trees if len(t.words()) <= LONGEST))

    @cached_property
    def _all_dependencies(self) -> list[Any]:
        trees = read_dependency_trees(self._data / "ud/en_ewt/dev.conllu.gz")
        return [tree for tree in trees if len(tree.words) <= LONGEST]

    @cached_property
    def _dependencies(self) -> list[Any]:
        return self._sample("EWT dev sentences", self._all_dependencies)

    def many_tree_problems(self) -> Iterator[Any]:
        """A sample ten times as large, for what is rare."""
        parser = ddnlp.DependencyParser()
        for tree in self._sample("EWT dev sentences", self._all_dependencies, times=10):
            yield parser.problem(tree.words, **_columns(tree))

    @cached_property
    def parse_tag(self) -> Task:
        return Task(self._trees, [t.words() for t in self._trees], ddnlp.ParseTagger().parse)

    @cached_property
    def parse_lex(self) -> Task:
        return Task(self._trees, [t.words() for t in self._trees], ddnlp.LexicalizedParser().parse)

    @cached_property
    def depparse(self) -> Task:
        """Its inputs are problems, so its times leave out pruning and features."""
        return self._tree_problems("automata")

    @cached_property
    def depparse_logic(self) -> Task:
        return self._tree_problems("logic")

    @cached_property
    def depparse_whole(self) -> Task:
        parser = ddnlp.DependencyParser()

        def decode(tree: Any, options: Options) -> Any:
            return parser.parse(tree.words, options, **_columns(tree))

        return Task(self._dependencies, self._dependencies, decode)

    def _tree_problems(self, decomposition: str) -> Task:
        parser = ddnlp.DependencyParser(decomposition=decomposition)
        problems = [parser.problem(tree.words, **_columns(tree)) for tree in self._dependencies]
        return Task(self._dependencies, problems, _solve)

    @cached_property
    def translate(self) -> Task:
        folder = self._data / "translation/multi30k-de-en/model"
        lines = self._sample("Multi30k sentences", read_lines(folder / "input"))
        translator = ddnlp.Translator(config=folder / "local.ini", sentences=lines)
        return Task(lines, lines, translator.translate)

    @cached_property
    def summarize(self) -> Task:
        folder = self._data / "summaries/gum"
        parsed = with_trees(ddnlp.read_documents(folder / "docs.jsonl"), folder / "trees.conllu.gz")
        documents = self._sample("GUM documents", parsed)
        summarizer = ddnlp.Summarizer()
        return Task(documents, [summarizer.problem(d, SUMMARY_WORDS) for d in documents], _solve)


def _columns(tree: Any) -> dict[str, Any]:
    upos, xpos, feats = zip(*tree.tags, strict=True)
    return {"lemmas": tree.lemmas, "upos": upos, "xpos": xpos, "feats": feats}
