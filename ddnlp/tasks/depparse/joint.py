"""Tags, heads and relations as one problem.

    maximise   the tagger's scores of the tags
             + for each word, the score of its arc and relation under its own and its head's tags
             + the scores of the tree's siblings, grandparents and other parts
    such that  the heads are a tree, and no rule of UD is broken

A rule becomes a constraint when an answer breaks it.
"""

import math
import os
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np

from ddnlp import _core
from ddnlp.errors import DdnlpError
from ddnlp.formats.own.part_scores import pack_arcs
from ddnlp.formats.text.dependencies import Tag
from ddnlp.formats.trees.ud_rules import Condition, type_of
from ddnlp.models.dependency.choices import Choices, Dropped, Mask, Parts
from ddnlp.models.dependency.shortlist import suits_relation
from ddnlp.solve.constraints import Rows
from ddnlp.solve.linear import Comparison
from ddnlp.solve.options import Options
from ddnlp.solve.pool import InPlay, Pool
from ddnlp.solve.result import Result, Solution
from ddnlp.solve.variables import Ints, Variables, flatten
from ddnlp.tasks.depparse.labelled import DependencyProblem, LabelledTree, TaggedTree
from ddnlp.tasks.depparse.problem import AttachedTreeProblem
from ddnlp.tasks.depparse.sentence import ScoredSentence
from ddnlp.tasks.results import Found

_UNPROVED = "no tree was found that obeys the dropped rules, but one may exist"

Rules = Callable[[Solution], list[Comparison]]


class _Name(NamedTuple):
    """Variables, by word from the root, that are on where the word's tag or relation passes."""

    variables: Variables
    column: Literal["tag", "relation"]
    passes: Callable[[Any], bool]


class JointProblem(DependencyProblem, AttachedTreeProblem):
    """Arcs keep the relations within `beam` of the best, and those of the analysis `also`."""

    def __init__(
        self,
        sentence: ScoredSentence,
        kept: Mask,
        candidates: _core.Candidates | None,
        form: str,
        beam: float = math.inf,
        also: Ints | None = None,
        choices: Choices | None = None,
    ) -> None:
        super().__init__(sentence, kept, candidates, form)
        self.form, self.beam = form, beam
        self.fallback: Ints | None = None  # A valid analysis, once the rules hold.
        self.suspect: Ints | None = None  # An analysis whose broken rules are in play at once.
        self.doubts_dropping = False  # Whether a rule was dropped that might have held.
        self._dropped: Dropped | None = None
        self._rules: Rules | None = None  # The callback, which comes before the user's.
        self._by_name: dict[tuple[str, str], _Name] = {}
        self._versions: list[tuple[Parts, ScoredSentence]] = []
        self._offer(choices or sentence.choices(self._trees.candidates), also)

    def _offer(self, choices: Choices, also: Ints | None = None) -> None:
        relations = choices.near_best(self.beam)
        if also is not None:
            relations[choices.arcs_of(also), also[2, 1:]] = True
        self.attach(choices, relations)
        self._versions.append((self.parts, self.sentence))

    def tag(self, name: str) -> Variables:
        """Variables that say which words have this tag.

        Args:
            name: A UPOS, an XPOS, or one feature, such as `VERB`, `VBZ` or `Number=Plur`.

        Returns:
            One variable for each word, counted from 1. Entry 0 is the root, and always off.
        """
        has_tag = partial(_has_tag, name)
        if not any(map(has_tag, self.sentence.known_tags())):
            raise DdnlpError(f"the model has no tag or feature {name!r}")
        return self._named("tag", name, has_tag, [has_tag, lambda tag: not has_tag(tag)])

    def relation(self, name: str) -> Variables:
        """Variables that say which words have this relation to their head.

        Args:
            name: A relation. `obl` covers its subtypes, such as `obl:agent`.

        Returns:
            One variable for each word, counted from 1. Entry 0 is the root, and always off.
        """
        labels, has_relation = self.sentence.labels, partial(_has_relation, name)
        if not any(map(has_relation, [*labels.names, *labels.given.values()])):
            raise DdnlpError(f"the model has no relation {name!r}")
        return self._named("relation", name, has_relation, [partial(suits_relation, name)])

    def _named(
        self,
        column: Literal["tag", "relation"],
        name: str,
        passes: Callable[[Any], bool],
        tag_tests: list[Callable[[Tag], bool]],
    ) -> Variables:
        """Each word's shortlist gains a tag for each test, so that constraints can be met."""
        if (column, name) in self._by_name:
            return self._by_name[column, name].variables
        words = range(1, len(self.kept))
        self.sentence = self.sentence.wishing([(w, test) for w in words for test in tag_tests])
        old = np.arange(self.parts.first, self.parts.end, dtype=np.int32)
        self.rescore(Variables(self._owner, old), np.full(len(old), -np.inf))
        self._offer(self.sentence.choices(self._trees.candidates))
        if self._dropped is not None:
            self._renew_rules()
        variables = self.binary(np.append(-np.inf, np.zeros(len(words))))
        self._by_name[column, name] = _Name(variables, column, passes)
        return variables

    def enforce_rules(self, fallback: Ints, dropped: Dropped = ()) -> None:
        """`fallback` breaks no rule but those that are `dropped`."""
        self.fallback, self._dropped = fallback, dropped
        self._renew_rules()

    def _renew_rules(self) -> None:
        dropped = self._dropped or ()
        self._set_rules(partial(_broken_rules, self._owner, self.parts, self.sentence, dropped))

    def _set_rules(self, rules: Rules | None) -> None:
        others = [own for own in self._callbacks if own is not self._rules]
        self._rules, self._callbacks = rules, others if rules is None else [rules, *others]

    def _pool(self, earlier: InPlay | None) -> Pool:
        pool = super()._pool(earlier)
        if self.suspect is not None and (on := self.parts.on(self.suspect)) is not None:
            pool.take_generated(on, self.solution(on.tolist()).values)
        return pool

    def with_fallback(self, result: Result) -> Result:
        """The result, with the valid tree that is at hand if it has no better one."""
        if self.fallback is None or (result.solutions and result.status == "certified"):
            return result
        score = self.sentence.score(self.fallback)
        if result.solutions and (result.wanted > 1 or result.solutions[0].score >= score):
            return result
        solution = replace(self.solution(self.parts.on(self.fallback)), score=score)  # type: ignore[arg-type]
        rest_bound = max([result.rest_bound, *(own.score for own in result.solutions)])
        return replace(result, solutions=[solution], rest_bound=rest_bound, score=None, bound=None)

    def _build(self) -> _core.Problem:
        problem, labels = super()._build(), self.sentence.labels
        for variables, column, passes in self._by_name.values():
            rows = [
                [variable, *self.parts.meeting([Condition(word, column, passes)], labels)[0]]
                for word, variable in enumerate(variables.codes[1:].tolist(), 1)
            ]
            starts, parts = flatten(rows)
            coefficients = np.ones(len(parts))
            coefficients[starts[:-1]] = -1
            problem.add_rows(
                *Rows(starts, parts, coefficients, np.zeros(len(rows)), np.ones(len(rows), bool))
            )
        if self.fallback is not None and (on := self.parts.on(self.fallback)) is not None:
            problem.add_hint(on)
        return problem

    def export(self, path: str | os.PathLike[str], options: Options | None = None) -> None:
        """As `Problem.export`. Of UD's rules, the file has those that bear on the best answer."""
        listed, needed = copy(self), list[Comparison]()
        if (rules := self._rules) is not None:

            def recording(solution: Solution) -> list[Comparison]:
                needed.extend(found := rules(solution))
                return found

            listed._set_rules(None)
            (solved := copy(self))._set_rules(recording)
            solved.solve(Options(time_limit=(options or Options()).time_limit))
        listed.add(needed)
        DependencyProblem.export(listed, path, options)

    def answer(self, solution: Solution) -> LabelledTree:
        parts, sentence = next(own for own in self._versions[::-1] if own[0].end <= solution._size)
        analysis = parts.analysis(solution.on)
        heads, places, _ = analysis.tolist()
        relations = sentence.labels.annotation(analysis).relations[1:]
        tree = TaggedTree(solution.score, heads[1:], [*relations], sentence.confidence(analysis[0]))
        tree.tags = [
            tags[place] for tags, place in zip(sentence.lists.tags, places[1:], strict=True)
        ]
        tree.lemmas = sentence.lemmas_under(tree.tags, relations)
        return tree

    def score(self, answer: LabelledTree) -> float:
        analysis = self._analysis(answer)
        if analysis is None or not self._is_tree(answer.heads):
            return -math.inf
        if self._dropped is not None and self.sentence.violations(analysis, self._dropped):
            return -math.inf
        return self.sentence.score(analysis)

    def _analysis(self, answer: LabelledTree) -> Ints | None:
        """None if the answer has a tag or a relation that is no candidate."""
        sentence = self.sentence
        tags: Sequence[Tag] = getattr(answer, "tags", ()) or sentence.tags
        try:
            places = [own.index(tag) for own, tag in zip(sentence.lists.tags, tags, strict=True)]
            relations = [
                self.parts.kept[self.parts.choices.arc(answer.heads[word - 1], word)].argmax()
                if sentence.labels.given.get(word) == name
                else sentence.labels.names.index(name)
                for word, name in enumerate(answer.relations, 1)
            ]
            return np.array([[-1, *answer.heads], [0, *places], [0, *relations]], np.int32)
        except ValueError:
            return None

    def found(self, result: Result) -> Found[LabelledTree]:
        found, sentence = super().found(result), self.sentence
        # With the beam 0 there are no constraints, so the best relations are all that matter.
        if self.beam > 0 and (self.parts.choices.near_best(math.inf) & ~self.parts.kept).any():
            found.mark_pruned()
        if self._by_name and not found.answers:  # Tags outside the shortlists might give one.
            found.mark_pruned()
        if self.doubts_dropping:
            found.rest_bound, found.fields["message"] = math.inf, _UNPROVED
        if not (self._dropped or result.proof is not None):
            return found
        analyses = [own for own in map(self._analysis, found.answers) if own is not None]
        if self._dropped and analyses and (broken := sentence.labels.violations(analyses[0])):
            rules = sorted({(word, rule) for rule, word, *_ in broken})
            found.fields["more"] = {"dropped_rules": [{"word": w, "rule": r} for w, r in rules]}
        if result.proof is not None:
            found.add_to_proof(
                relations=pack_arcs(self.parts.kept),
                analyses=[analysis[1:, 1:].tolist() for analysis in analyses],
                dropped=None if self._dropped is None else sorted(self._dropped),
            )
        return found


def _has_tag(name: str, tag: Tag) -> bool:
    return name in (tag.upos, tag.xpos, *tag.feats.split("|"))


def _has_relation(name: str, relation: str) -> bool:
    return name in (relation, type_of(relation))


def _broken_rules(
    owner: object, parts: Parts, sentence: ScoredSentence, dropped: Dropped, solution: Solution
) -> list[Comparison]:
    constraints = []
    for violation in sentence.violations(parts.analysis(solution.on), dropped):
        numbers, most = parts.constraint(violation, sentence.labels)
        constraints.append(Variables(owner, np.array(numbers, np.int32)).sum() <= most)
    return constraints
