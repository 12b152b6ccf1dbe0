"""The task `depparse`, which joint.py states."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import KW_ONLY
from functools import cached_property
from itertools import tee
from typing import Any

from ddnlp import _core
from ddnlp.errors import DdnlpError, RecordError, warn
from ddnlp.fields import option
from ddnlp.formats.limits import MAX_DEPPARSE_WORDS
from ddnlp.formats.own.modelfile import Provenance
from ddnlp.formats.own.score_file import UNNUMBERED, warn_of_surplus_scores
from ddnlp.formats.streams import PathLike
from ddnlp.formats.text.dependencies import (
    ABSENT,
    Tag,
    given_heads,
    given_relations,
    lemmas_and_tags,
)
from ddnlp.formats.text.sentences import Sentence
from ddnlp.formats.trees import conll
from ddnlp.formats.trees.ud_rules import RELATIONS, UPOS, is_universal, type_of
from ddnlp.io import Entry
from ddnlp.models.dependency.calibration import Calibration
from ddnlp.models.dependency.choices import SHORTEST_PRUNED
from ddnlp.models.dependency.model import DependencyModel
from ddnlp.models.dependency.scorer import Mask, tree_scorer
from ddnlp.models.neural.given import GivenDependencyScores
from ddnlp.models.neural.scores import DEPENDENCY_KIND
from ddnlp.models.text.model import TextModel
from ddnlp.solve.options import Options
from ddnlp.tasks.blocks import Staged, in_step
from ddnlp.tasks.depparse import valid
from ddnlp.tasks.depparse.annotated import AnnotatedSentence, AnnotatedText
from ddnlp.tasks.depparse.joint import JointProblem
from ddnlp.tasks.depparse.labelled import DependencyParse, DependencyProblem, LabelledTree
from ddnlp.tasks.depparse.output import format_parse
from ddnlp.tasks.depparse.problem import DECOMPOSITIONS, TREE_ONLY, check_decomposition
from ddnlp.tasks.depparse.sentence import (
    Annotated,
    Column,
    FeatureSentence,
    Heads,
    NetworkSentence,
    ScoredSentence,
)
from ddnlp.tasks.results import Deadline, Found
from ddnlp.tasks.sentences import (
    BLOCK_WORDS,
    ENCODER_BLOCK_WORDS,
    OWN_ENCODER,
    Words,
    encoder_option,
    load_network,
    read_annotated,
    scores_option,
)
from ddnlp.tasks.task import Task

# Chosen by hand: how much of the time limit may go to scoring all arcs, and what is always left.
_SCORING_SHARE, _LEAST_SECONDS = 0.7, 0.1
_NO_TREE = "the given heads fit no tree that the model allows; look for a cycle or a second root"


class DependencyParser(Task[LabelledTree, DependencyParse], command="depparse"):
    """Parse into labelled dependency trees, and write CoNLL-U.

    Tags, heads and relations are decided together, under the rules of Universal Dependencies. The
    input's tags, lemmas and morphology are used where it has them. Those that it lacks are
    predicted.

    Examples:
      ddnlp depparse --tokenize story.txt
      echo 'The dog barks .' | ddnlp depparse
      echo 'The dog barks .' | ddnlp depparse --encoder FacebookAI/roberta-base
    """

    model: PathLike | DependencyModel | None = option(
        None, "From `ddnlp train dependency`. Default: English.", role="model"
    )
    _: KW_ONLY
    encoder: PathLike | None = encoder_option()
    scores: PathLike | None = scores_option()
    prune: bool = option(True, "Keep every arc and relation, and so certify over all trees.")
    keep_heads: bool = option(False, "Keep the input's heads; fill in those left as _.")
    confidence: bool = option(False, "Write each arc's probability to MISC.")
    decomposition: str = option(
        "automata",
        "Head automata with a spanning tree (default), or logic factors with flows.",
        choices=DECOMPOSITIONS,
    )
    joint: bool = option(
        False,
        "Decide relations with the heads under --scores, or under layers that version 0.1 trained. "
        "Other models do as they were trained.",
    )
    ud_rules: bool = option(True, "Allow trees that break the rules of Universal Dependencies.")

    result_type = DependencyParse
    in_processes = True
    baselines = ("independent",)
    segmented_by = ("segmenter", "model")
    max_length = MAX_DEPPARSE_WORDS

    def load(self) -> None:
        check_decomposition(self.decomposition)
        self.network = load_network(self.model, self.encoder, self.scores, DEPENDENCY_KIND)
        tags: Sequence[Tag] = ()
        provenance = Provenance()
        self.block_length = BLOCK_WORDS if self.prune else 0
        if self.network is not None:
            self.block_length, provenance = ENCODER_BLOCK_WORDS, self.network.provenance
            self._own_text = TextModel.load() if self.model is None else self.network.text
            self._is_joint = self.joint or self.model is None or self.network.is_joint
            relations, tags = self.network.relation_names, self.network.names.tags
        elif self.scores is not None:
            self._score_file = GivenDependencyScores(self.scores)
            self._own_text, self._is_joint = TextModel(), self.joint
            relations = self._score_file.relations
        else:
            model = self.model
            self._model = model = (
                model if isinstance(model, DependencyModel) else DependencyModel.load(model)
            )
            self._scorer, self._own_text = tree_scorer(model.templates), model.text
            self._is_joint, provenance = model.is_joint, model.provenance
            relations, tags = model.labeller.labels if model.is_joint else [], model.tagger.tags
        if self.joint and not relations:
            raise DdnlpError(
                "--joint needs scores for relations: a model from `ddnlp train dependency` without "
                "--pipeline, or --scores with their names"
            )
        is_ud = is_universal(relations, (tag.upos for tag in tags))
        self._has_rules = self._is_joint and self.ud_rules and is_ud
        self._calibration = Calibration.of(provenance)

    @cached_property
    def _text_model(self) -> TextModel:
        return self._own_text if self.segmenter_option() == "model" else super()._text_model

    def problem(
        self,
        words: Words,
        *,
        upos: Column = None,
        xpos: Column = None,
        feats: Column = None,
        lemmas: Column = None,
        heads: Heads = None,
    ) -> DependencyProblem:
        """The problem, for you to add to. The arguments are those of `parse`.

        It has the variables `arcs`, and those of `tag(name)` and `relation(name)`.
        """
        given: Any = {"upos": upos, "xpos": xpos, "feats": feats, "lemmas": lemmas, "heads": heads}
        sentence = next(self._scored([self._annotated(self.checked(words), **given)], [UNNUMBERED]))
        arcs = self._kept_arcs(sentence)
        if not sentence.is_joint:
            return DependencyProblem(sentence, arcs, sentence.candidates(arcs), self.decomposition)
        problem = JointProblem(sentence, arcs, sentence.candidates(arcs), self.decomposition, 0)
        return valid.for_user(problem)

    def parse(
        self,
        words: Words,
        options: Options | None = None,
        *,
        upos: Column = None,
        xpos: Column = None,
        feats: Column = None,
        lemmas: Column = None,
        heads: Heads = None,
    ) -> DependencyParse:
        """Parse one sentence. Each list has an entry for each word, or None where it is not known.

        Args:
            words: A list of tokens, or a string.
            options: The solver, its budgets and k best.
            upos: Universal tags to keep. Missing tags are predicted.
            xpos: The treebank's own tags to keep.
            feats: Morphology to keep, as in CoNLL-U.
            lemmas: Lemmas to keep.
            heads: Heads to keep, counted from 1, with 0 for the root.

        Examples:
            >>> parse = ddnlp.DependencyParser().parse("She left .", heads=[2, 0, None])
            >>> parse.heads[:2], parse.status
            ([2, 0], 'certified')
        """
        given = {"upos": upos, "xpos": xpos, "feats": feats, "lemmas": lemmas, "heads": heads}
        return self.decode(words, options, **given)

    def annotate(
        self, text: str, options: Options | None = None, *, jobs: int = 1
    ) -> AnnotatedText:
        """Cut raw prose into sentences and words, and parse them.

        Args:
            text: The prose.
            options: The solver and its budgets.
            jobs: The number of threads.

        Examples:
            >>> text = ddnlp.DependencyParser().annotate("It rained. We didn't go.")
            >>> [word.form for word in text.sentences[1]]
            ['We', 'did', "n't", 'go', '.']
        """
        return next(self.annotate_many([text], options, jobs=jobs))

    def annotate_many(
        self, texts: Iterable[str], options: Options | None = None, *, jobs: int = 1
    ) -> Iterator[AnnotatedText]:
        """`annotate` for each text in turn. It reads some way ahead.

        Args:
            texts: Strings of prose.
            options: The solver and its budgets.
            jobs: The number of threads.
        """
        if isinstance(texts, str):
            raise DdnlpError("expected several texts; give one string to `annotate`")
        cut, ahead = tee((text, self.sentences_of(text)) for text in texts)
        parses = self._parses((own for _, found in ahead for own in found), options, jobs)
        return (
            AnnotatedText(text, [*map(AnnotatedSentence, found, parses)]) for text, found in cut
        )

    def _parses(
        self, records: Iterable[Sentence], options: Options | None, jobs: int
    ) -> Iterator[DependencyParse]:
        """As `decode_many`, but a bad record is `unsolved`, with a `message`."""
        return (
            DependencyParse(status="unsolved", message=str(own))
            if isinstance(own, RecordError)
            else own
            for own in self._outcomes(records, options, jobs)
        )

    def search(self, record: Sentence, options: Options, **given: Any) -> Found[LabelledTree]:
        scored = self._scored([self._annotated(record, **given)], [UNNUMBERED])
        return in_step([self._search(scored, options)])[0]

    def search_block(
        self, records: Sequence[Sentence], ids: Sequence[int], options: Options
    ) -> Iterable[Found[LabelledTree]]:
        scored = self._scored([*map(self._annotated, records)], ids)
        works = (self._search(scored, options) for _ in records)
        # Unpruned problems are too large to hold many at once.
        return in_step(works) if self.prune else [in_step([work])[0] for work in works]

    def _annotated(self, record: Sentence, heads: Heads = None, **columns: Any) -> Annotated:
        words, relations = record.model_words(), {}
        if self.keep_heads and heads is None and record.block is not None:
            heads, relations = given_heads(record.block), given_relations(record.block)
        if any(column is not None for column in columns.values()):
            return Annotated.of(words, heads, **columns)._replace(
                relations=relations, record=record
            )
        return Annotated(words, *lemmas_and_tags(record), heads, relations, record)

    def _scored(self, sentences: list[Annotated], ids: Sequence[int]) -> Iterator[ScoredSentence]:
        if self.network is not None:
            projective = self.network.provenance.options.get("projective") is True
            words, lemmas, tags, *_ = zip(*sentences, strict=True)
            scores = self.network.dependency_scores(words, lemmas, tags)
        elif self.scores is not None:
            projective = False
            scores = map(self._score_file.record, ids, [given.tags for given in sentences])
        else:
            scored = (FeatureSentence(self._model, self._scorer, given) for given in sentences)
            return map(self._completed, scored)
        pairs = zip(scores, sentences, strict=True)
        read = (NetworkSentence(own, projective, given, self._is_joint) for own, given in pairs)
        return map(self._completed, read)

    def _completed(self, sentence: ScoredSentence) -> ScoredSentence:
        if ABSENT in sentence.given.lemmas:
            sentence.lemmatizer = self._own_text.lemmatizer
        sentence.has_rules, sentence.calibration = self._has_rules, self._calibration
        return sentence

    def _kept_arcs(self, sentence: ScoredSentence) -> Mask:
        return sentence.likely_arcs() if self.prune and self.scores is None else sentence.allowed

    def _search(
        self, scored: Iterator[ScoredSentence], options: Options
    ) -> Staged[Found[LabelledTree]]:
        """The trees of the next sentence."""
        deadline = None if self.network else Deadline(options.time_limit)
        sentence = next(scored)
        deadline = deadline or Deadline(options.time_limit)  # An encoder works on many at once.
        yield from deadline.pause()
        arcs, is_baseline = self._kept_arcs(sentence), options.solver in self.baselines
        seconds = math.inf if self.prune else _SCORING_SHARE * deadline.remaining()
        try:
            candidates = sentence.candidates(arcs, arcs_alone=is_baseline, seconds=seconds)
        except TimeoutError:
            return (yield from _among_likely_arcs(sentence, deadline.limiting(options)))
        yield from deadline.pause()
        form = TREE_ONLY if is_baseline else self.decomposition
        is_pruned = self.prune and self.scores is None and len(sentence.words) >= SHORTEST_PRUNED
        limits = deadline, options.without_baseline()
        found = yield from _solved(sentence, arcs, candidates, form, is_pruned, *limits)
        if not found.answers and found.rest_bound > -math.inf:
            return (yield from _among_likely_arcs(sentence, deadline.limiting(options), arcs))
        if not found.answers:
            found.fields["more"] = {"note": _NO_TREE}
        return found.as_baseline(is_relaxation=True) if is_baseline else found

    def read(self, path: str) -> Iterator[Sentence]:
        for sentence in read_annotated(super().read(path), self.reads_prose, heads=self.keep_heads):
            if not self.keep_heads:
                conll.warn_of_enhanced_graph(sentence.block, sentence.file)
            if self._has_rules and sentence.block and not sentence.block.problem:
                _warn_of_slips(sentence.block, sentence.file, self.keep_heads)
            yield sentence

    def end(self, records: int, tallies: Any) -> None:
        if self.scores is not None:
            warn_of_surplus_scores(self.scores, records)

    def suffix(self, is_ranked: bool) -> str:
        return ".conllu"

    def write(self, record: Sentence, result: DependencyParse, entry: Entry) -> str:
        return format_parse(record, result, entry, self.keep_heads, self.confidence)


def _warn_of_slips(block: conll.Block, file: str, keep_heads: bool) -> None:
    """Of annotation that no rule of UD would catch."""
    place, rows = f"{file}:{block.line}", block.word_rows
    if not UPOS.issuperset(row[conll.UPOS] for row in rows if row[conll.UPOS] != ABSENT):
        warn("a UPOS is not one of UD's; it is kept, so the output is not valid UD", place)
    for row in rows if keep_heads else ():
        if row[conll.DEPREL] == ABSENT:
            continue
        if row[conll.HEAD] == ABSENT:
            warn("a DEPREL without a HEAD is predicted again; give the head to keep it", place)
        elif type_of(row[conll.DEPREL]) not in RELATIONS:
            warn("a DEPREL is not one of UD's; it is kept, so the output is not valid UD", place)


def _solved(
    sentence: ScoredSentence,
    kept: Mask,
    candidates: _core.Candidates | None,
    form: str,
    is_pruned: bool,
    deadline: Deadline,
    options: Options,
) -> Staged[Found[LabelledTree]]:
    if not sentence.is_joint:
        problem = DependencyProblem(sentence, kept, candidates, form)
        return problem.search(deadline.limiting(options))
    problem = JointProblem(sentence, kept, candidates, form, 0)
    yield from deadline.pause()
    beam = sentence.beam if is_pruned else math.inf
    return (yield from valid.search(problem, beam, deadline, options))


def _among_likely_arcs(
    sentence: ScoredSentence, options: Options, kept: Mask | None = None
) -> Staged[Found[LabelledTree]]:
    """A valid tree with no bound, when time has run out on the search over the `kept` arcs."""
    kept, likely = sentence.allowed if kept is None else kept, sentence.likely_arcs()
    is_pruned, candidates = not (kept == sentence.allowed).all(), sentence.candidates(likely)
    seconds = max(options.time_limit, _LEAST_SECONDS)
    limits = Deadline(seconds), Options(time_limit=seconds, proof=options.proof)
    found = yield from _solved(sentence, kept, candidates, "automata", is_pruned, *limits)
    return found.as_baseline()


class EncoderDependencyParser(DependencyParser):
    """A `DependencyParser` whose scores come from a pretrained encoder.

    Args:
        model: A model from `train dependency --encoder`. Default: English.
        encoder: Another name or folder for the encoder that the model names.
        prune: False keeps every arc, so that the certificate covers all trees.
        decomposition: "automata" or "logic".
        joint: Decide relations with the heads, under layers that version 0.1 trained.
        ud_rules: False allows trees that break the rules of Universal Dependencies.
    """

    def __init__(
        self,
        model: PathLike | None = None,
        encoder: PathLike | None = None,
        *,
        prune: bool = True,
        decomposition: str = "automata",
        joint: bool = False,
        ud_rules: bool = True,
    ) -> None:
        encoder = encoder or OWN_ENCODER
        super().__init__(
            model,
            encoder=encoder,
            prune=prune,
            decomposition=decomposition,
            joint=joint,
            ud_rules=ud_rules,
        )

    def parse_many(
        self, sentences: Iterable[Words], options: Options | None = None
    ) -> Iterator[DependencyParse]:
        """The same as `decode_many`."""
        return self.decode_many(sentences, options)
