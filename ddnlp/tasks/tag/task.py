"""The task `tag`. problem.py states it for a sentence, and corpus.py for --consistent."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import KW_ONLY
from typing import Any

from ddnlp.errors import DdnlpError, RecordError
from ddnlp.fields import option, python_only
from ddnlp.formats.limits import MAX_TAG_WORDS
from ddnlp.formats.streams import PathLike
from ddnlp.formats.text.sentences import Sentence
from ddnlp.formats.trees import conll
from ddnlp.io import Column, Entry
from ddnlp.models.defaults import CONSISTENCY_WEIGHT
from ddnlp.models.tagging.trigram_tagger import TrigramTagger
from ddnlp.solve.batches import is_direct
from ddnlp.solve.options import Options
from ddnlp.tasks.blocks import in_step, raising_errors
from ddnlp.tasks.results import Found
from ddnlp.tasks.sentences import BLOCK_WORDS, Kept, Tags, Words, read_annotated
from ddnlp.tasks.settings import Settings
from ddnlp.tasks.tag.corpus import Corpus, CorpusTagging
from ddnlp.tasks.tag.problem import Tagging, TaggingProblem, WeightedTagger
from ddnlp.tasks.task import Task

MAX_PENALTY = 100.0


class Tagger(Task[list[str], Tagging], command="tag"):
    """Write each sentence's best tags under a trigram tagger, as CoNLL-U.

    INPUT is files or folders of bracketed trees, CoNLL or text with one tokenised sentence a
    line; without it, standard input is read. CoNLL passes through, but for the predicted column.

    Examples:
      echo 'The dog barks .' | ddnlp tag
      ddnlp tag --tagger latin.safetensors dev.conllu -o tagged.conllu
      ddnlp tag --consistent articles/ --output-dir tagged
    """

    tagger: PathLike | TrigramTagger | None = option(
        None, "A trained tagger or a hand-written HMM. Default: English.", role="model"
    )
    _: KW_ONLY
    keep_tags: bool = option(False, "Hold the input's tags fixed; fill in the rest.")
    consistent: bool = option(
        False, "Tag all the input as one corpus, preferring one tag for each rare word."
    )
    consistency_weight: float | None = option(
        None, "What a rare word pays for leaving its commonest tag. Implies --consistent."
    )
    jobs: int = python_only(1)  # The threads that tag one corpus.
    writes = Column()

    result_type = Tagging
    baselines = ("independent",)
    max_length = MAX_TAG_WORDS
    block_length = BLOCK_WORDS
    default_jobs = 1
    in_processes = True

    def load(self) -> None:
        weight = self.consistency_weight
        self._penalty = CONSISTENCY_WEIGHT if weight is None else weight
        if not 0 <= self._penalty <= MAX_PENALTY:
            raise DdnlpError(
                f"the consistency weight must be from 0 to {MAX_PENALTY:g}, not {weight}"
            )
        self._tagger = WeightedTagger(self.tagger)
        self.column = self._tagger.model.column
        self._is_corpus = self.consistent or weight is not None
        if self._is_corpus:
            self.block_length, self.result_type = math.inf, CorpusTagging

    def problem(self, words: Words, *, tags: Tags = None) -> TaggingProblem:
        """The sentence's problem, for you to add to. The arguments are those of `tag`."""
        sentence = self.checked(words)
        return TaggingProblem(self._tagger, sentence.model_words(), self._kept(sentence, tags))

    def tag(self, words: Words, options: Options | None = None, *, tags: Tags = None) -> Tagging:
        """Tag one sentence.

        Args:
            words: A list of tokens, or a string.
            options: The solver, its budgets and k best.
            tags: Each word's tag, or None where it is free.
        """
        return self.decode(words, options, tags=tags)

    def check(self, options: Options) -> None:
        super().check(options)
        if self._is_corpus and options.k_best > 1:
            raise DdnlpError("consistent tagging gives one answer; drop --k-best or --consistent")

    def search(self, record: Sentence, options: Options, **given: Any) -> Found[list[str]]:
        if not self._is_corpus:  # The first model is the only one, so `independent` is exact.
            options = options.without_baseline()
            is_free = given.keys() <= {"tags"} and given.get("tags") is None
            (direct,) = self._directly([record], options) if is_free else [None]
            return direct or super().search(record, options, **given)
        (found,) = self._search_corpus([record], [given.get("tags")], options, 1)
        if isinstance(found, RecordError):
            raise found
        return found

    def _directly(
        self, records: Sequence[Sentence], options: Options
    ) -> Sequence[Found[list[str]] | None]:
        """Building a problem takes longer than solving it. A subclass may add to the problem."""
        if type(self) is not Tagger or self.keep_tags or not is_direct(options):
            return [None] * len(records)
        emissions = [self._tagger.model.emissions(record.model_words()) for record in records]
        return in_step(self._tagger.viterbi(own, options.time_limit) for own in emissions)

    def search_block(
        self, records: Sequence[Sentence], ids: Sequence[int], options: Options
    ) -> Iterable[Found[list[str]] | RecordError]:
        if self._is_corpus:
            return self._search_corpus(records, [None] * len(records), options, self.jobs)
        if type(self) is not Tagger:
            return super().search_block(records, ids, options)
        options, by_engine = options.without_baseline(), super().search
        pairs = zip(records, self._directly(records, options), strict=True)
        return [found or by_engine(record, options) for record, found in pairs]

    def _search_corpus(
        self, sentences: Sequence[Sentence], tags: Sequence[Tags], options: Options, jobs: int
    ) -> list[Found[list[str]] | RecordError]:
        words, kept = [*map(Sentence.model_words, sentences)], [*map(self._kept, sentences, tags)]
        return Corpus(self._tagger, self._penalty, options).search(words, kept, jobs)

    def _kept(self, sentence: Sentence, tags: Tags) -> Kept:
        is_read = self.keep_tags and tags is None
        return Kept(sentence.tags(self.column, fall_back=False) if is_read else tags)

    def begin(self, settings: Settings, options: Options) -> Settings:
        self.jobs = 1 if settings.cluster else settings.threads
        return settings

    def read(self, path: str) -> Iterator[Sentence]:
        return read_annotated(super().read(path), self.reads_prose, tags=self.keep_tags)

    def write(self, record: Sentence, result: Tagging, entry: Entry) -> str:
        if self.keep_tags and not result.ranked:
            return conll.format_block(record.as_block(entry.id))
        return Column(self.column).write(record, result.ranked, entry)


class CorpusTagger(Tagger):
    """Tags a whole corpus at once, as `tag --consistent` does.

    Args:
        tagger: A tagger's file. Default: English.
        consistency_weight: What a rare word pays for a tag other than its commonest one.
    """

    def __init__(self, tagger: Any = None, consistency_weight: float | None = None) -> None:
        tagger = tagger.tagger if isinstance(tagger, Tagger) else tagger
        super().__init__(tagger, consistent=True, consistency_weight=consistency_weight)

    def tag(  # type: ignore[override]
        self,
        sentences: Iterable[Words],
        options: Options | None = None,
        *,
        tags: Sequence[Tags] | None = None,
        jobs: int = 1,
    ) -> list[CorpusTagging]:
        """Tag all the sentences together.

        Args:
            sentences: Lists of tokens.
            options: The solver and its budgets.
            tags: For each sentence, each word's tag, or None where it is free.
            jobs: The number of threads.
        """
        self.check(options := options or Options())
        records = [*self._records(sentences)]
        kept = [None] * len(records) if tags is None else tags
        if len(kept) != len(records):
            raise DdnlpError(f"there are {len(kept)} lists of tags for {len(records)} sentences")
        if jobs < 1:
            raise DdnlpError(f"jobs must be at least 1, not {jobs}")

        def search(good: Sequence[Sentence], ids: Sequence[int], options: Options) -> Any:
            return self._search_corpus(good, [kept[number - 1] for number in ids], options, jobs)

        outcomes = self.decode_block(records, 1, options, search)
        results: Any = raising_errors((result for result, _ in outcomes), "sentence")
        return [*results]
