"""Training the word aligner on parallel text."""

from collections.abc import Iterable, Iterator

from ddnlp.errors import DdnlpError
from ddnlp.formats.translation.bitext import BitextReader, Layout, TextPair, main_inputs
from ddnlp.formats.translation.raw_text import moses_if
from ddnlp.models.alignment import training as aligner_training
from ddnlp.run.run import open_cluster
from ddnlp.tasks.settings import available_cores
from ddnlp.training.job import Training


def train_aligner(
    training: Training,
    source: str | None = None,
    target: str | None = None,
    input_format: Layout | None = None,
    train_lines: int | None = None,
    lexicon: str | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
    tokenize: bool = False,
    languages: str | None = None,
) -> str:
    files = main_inputs(training.data, source, target)
    moses = moses_if(tokenize, languages)

    def good_pairs() -> Iterator[TextPair]:
        for pair in BitextReader(input_format, target=target, moses=moses).pairs(files):
            if pair.error is None:
                yield pair.text
            else:
                training.skip(pair.file, pair.line, pair.error)

    def track(passes: Iterable[int]) -> Iterator[int]:
        total = aligner_training.PASSES
        with training.progress_bar(iterable=passes, unit=" passes", total=total) as bar:
            yield from bar

    threads = min(jobs or available_cores(), available_cores())
    with open_cluster(cluster, jobs, training.say) as workers:
        model = aligner_training.train_aligner(
            good_pairs(), lines=train_lines, jobs=threads, track=track, cluster=workers
        )
    sources, targets = model.vocabularies
    if not sources.words:
        raise DdnlpError("there is no pair with words on both sides to train on")
    model.save(training.output, training.credit)
    if lexicon is not None:
        model.write_lexicon(lexicon)
    return f"{len(sources.words):,} source words and {len(targets.words):,} target words"
