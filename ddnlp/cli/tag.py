"""`ddnlp tag`."""

from collections.abc import Sequence

import click

from ddnlp.cli.decoding import Decoding, decoding_command, format_score
from ddnlp.cli.sentence_input import sentence_options, sentence_reader
from ddnlp.errors import RecordError
from ddnlp.formats.text.detect import Format
from ddnlp.formats.text.sentences import Sentence
from ddnlp.formats.trees import conll
from ddnlp.run.job import Answer, Job
from ddnlp.run.run import available_cores
from ddnlp.run.worker import failure
from ddnlp.tasks.tag.task import SOLVERS, Tagger, Tagging


@click.command()
@click.option(
    "--tagger", type=click.Path(), help="A trained tagger or a hand-written HMM. Default: English."
)
@click.option("--keep-tags", is_flag=True, help="Hold the input's tags fixed; fill in the rest.")
@click.option(
    "--consistent",
    is_flag=True,
    help="Tag all the input as one corpus, preferring one tag for each rare word.",
)
@click.option(
    "--consistency-weight",
    type=float,
    metavar="W",
    help="What a rare word pays for leaving its commonest tag. Implies --consistent.",
)
@sentence_options
@decoding_command(SOLVERS)
def tag(
    decoding: Decoding,
    tagger: str | None,
    keep_tags: bool,
    consistent: bool,
    consistency_weight: float | None,
    input_format: str,
    tokenize: bool,
) -> int:
    """Write each sentence's best tags under a trigram tagger, as CoNLL-U.

    INPUT is files or folders of bracketed trees, CoNLL or text with one tokenised sentence a
    line; without it, standard input is read. CoNLL passes through, but for the predicted column.

    \b
    Examples:
      echo 'The dog barks .' | ddnlp tag
      ddnlp tag --tagger latin.safetensors dev.conllu -o tagged.conllu
      ddnlp tag --consistent articles/ --output-dir tagged
    """
    needs: dict[str, tuple[Format, ...]] = {"--keep-tags": ("ptb", "conll")} if keep_tags else {}
    read = sentence_reader(input_format, tokenize, needs)
    model = Tagger(tagger)
    model.check(decoding.options)
    column = conll.TAG_COLUMNS[model.column]

    def given(sentence: Sentence) -> Sequence[str | None] | None:
        return sentence.tags(model.column, fall_back=False) if keep_tags else None

    is_consistent = consistent or consistency_weight is not None
    if is_consistent:
        from ddnlp.tasks.tag.corpus import CorpusTagger

        corpus_tagger = CorpusTagger(model, consistency_weight)
        corpus_tagger.check(decoding.options)

    def decode(sentence: Sentence, record_id: int) -> Answer:
        tagging = model.tag(sentence.model_words(), decoding.options, tags=given(sentence))
        return answer(sentence, record_id, tagging)

    def decode_corpus(sentences: list[Sentence], ids: list[int]) -> list[Answer]:
        words, kept = [s.model_words() for s in sentences], [*map(given, sentences)]
        jobs = decoding.settings.jobs or available_cores()
        taggings = corpus_tagger._tag(words, decoding.options, kept, jobs)
        return [*map(answer, sentences, ids, taggings)]

    def answer(sentence: Sentence, record_id: int, tagging: Tagging | RecordError) -> Answer:
        if isinstance(tagging, RecordError):
            return failure(str(tagging))
        block = sentence.as_block(record_id)
        text = ""
        for rank, (score, tags) in enumerate(tagging.candidates, 1):
            ranking = [f"# rank = {rank}", f"# score = {format_score(score)}"]
            text += conll.format_block(block, {column: tags}, ranking if decoding.ranked else ())
        return Answer(text or None, tagging.stats())

    def stand_in(sentence: Sentence, record_id: int) -> str:
        block = sentence.as_block(record_id)
        if keep_tags or block.problem is not None:  # A bad block's columns are in doubt.
            return conll.format_block(block)
        # The input's own tags must not pass for predictions.
        return conll.format_block(block, {column: ["_"] * sentence.length})

    return decoding.run(
        Job(
            command="ddnlp tag",
            read=read,
            decode=decode,
            decode_block=decode_corpus if is_consistent else None,
            together=is_consistent,
            default_threads=1,
            stand_in=stand_in,
            suffix=".conllu",
            models=(tagger,),
        )
    )
