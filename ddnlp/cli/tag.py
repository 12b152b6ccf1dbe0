"""`ddnlp tag`."""

import click

from ddnlp.batch.job import Answer, Job
from ddnlp.cli.decoding import Decoding, decoding_command, format_score
from ddnlp.cli.sentence_input import sentence_options, sentence_reader
from ddnlp.formats import conll
from ddnlp.formats.detect import Format
from ddnlp.formats.sentences import Sentence
from ddnlp.tasks.tag import SOLVERS, Tagger


@click.command()
@click.option(
    "--tagger", type=click.Path(), help="A trained tagger or a hand-written HMM. Default: English."
)
@click.option("--keep-tags", is_flag=True, help="Hold the input's tags fixed; fill in the rest.")
@sentence_options
@decoding_command(SOLVERS)
def tag(
    decoding: Decoding, tagger: str | None, keep_tags: bool, input_format: str, tokenize: bool
) -> int:
    """Write each sentence's best tags under a trigram tagger, as CoNLL-U.

    INPUT is files or folders of bracketed trees, CoNLL or text with one tokenised sentence a
    line; without it, standard input is read. CoNLL passes through, but for the predicted column.

    \b
    Examples:
      echo 'The dog barks .' | ddnlp tag
      ddnlp tag --tagger latin.safetensors dev.conllu -o tagged.conllu
    """
    needs: dict[str, tuple[Format, ...]] = {"--keep-tags": ("ptb", "conll")} if keep_tags else {}
    read = sentence_reader(input_format, tokenize, needs)
    model = Tagger(tagger)
    model.check(decoding.options)
    column = conll.TAG_COLUMNS[model.column]

    def decode(sentence: Sentence, record_id: int) -> Answer:
        given = sentence.tags(model.column, fall_back=False) if keep_tags else None
        tagging = model.tag(sentence.model_words(), decoding.options, tags=given)
        block = sentence.as_block(record_id)
        text = ""
        for rank, (score, tags) in enumerate(tagging.candidates, 1):
            ranking = [f"# rank = {rank}", f"# score = {format_score(score)}"]
            text += conll.format_block(block, {column: tags}, ranking if decoding.ranked else ())
        return Answer(text or None, tagging.stats())

    def stand_in(sentence: Sentence, record_id: int) -> str:
        block = sentence.as_block(record_id)
        if block.problem is not None:
            return conll.format_block(block)  # Its columns are in doubt, so it stays as it came.
        # The input's own tags must not pass for predictions.
        return conll.format_block(block, {column: ["_"] * sentence.length})

    return decoding.run(
        Job(
            command="ddnlp tag",
            read=read,
            decode=decode,
            stand_in=stand_in,
            suffix=".conllu",
            models=(tagger,),
        )
    )
