"""`ddnlp parse-tag`."""

from functools import partial

import click

from ddnlp.cli.decoding import Decoding
from ddnlp.cli.sentence_input import sentence_reader
from ddnlp.cli.trees import tree_command, tree_lines, tree_stand_in
from ddnlp.formats.text.detect import Format
from ddnlp.formats.text.sentences import Sentence
from ddnlp.run.job import Answer, Job
from ddnlp.tasks.parse_tag.task import ParseTagger

_MODEL = click.Path()


@click.command()
@click.option(
    "--grammar",
    type=_MODEL,
    help="A trained PCFG or lexicalised grammar, or NLTK's text. Default: English.",
)
@click.option(
    "--tagger", type=_MODEL, help="A trained tagger or a hand-written HMM. Default: English."
)
@click.option("--tagger-weight", type=float, metavar="W", help="Weight of the tagger's log score.")
@click.option("--keep-tags", is_flag=True, help="Hold the input's tags fixed.")
@click.option("--keep-brackets", is_flag=True, help="Hold the input's (partial) brackets fixed.")
@click.option(
    "--confidence",
    is_flag=True,
    help="Add the margin over the second-best tree and the count of unknown words to the stats.",
)
@tree_command
def parse_tag(
    decoding: Decoding,
    grammar: str | None,
    tagger: str | None,
    tagger_weight: float | None,
    keep_tags: bool,
    keep_brackets: bool,
    confidence: bool,
    input_format: str,
    tokenize: bool,
) -> int:
    """Write each sentence's best tree under a PCFG and a trigram tagger together.

    \b
    Examples:
      echo 'The committee approved the plan .' | ddnlp parse-tag
      ddnlp parse-tag --tokenize story.txt -o story.ptb --stats story.jsonl
      echo '(ROOT I saw (NP the man with a hat) .)' | ddnlp parse-tag --keep-brackets
    """
    needs: dict[str, tuple[Format, ...]] = {}
    if keep_tags:
        needs["--keep-tags"] = ("ptb", "conll")
    if keep_brackets:
        needs["--keep-brackets"] = ("ptb",)
    if confidence:
        decoding.require_stats("--confidence")
    read = sentence_reader(input_format, tokenize, needs)
    parser = ParseTagger(grammar=grammar, tagger=tagger, tagger_weight=tagger_weight)
    parser.check(decoding.options)

    def decode(sentence: Sentence, record_id: int) -> Answer:
        parse = parser.parse(
            sentence.model_words(),
            decoding.options,
            tags=sentence.tags() if keep_tags else None,
            brackets=sentence.brackets() if keep_brackets else [],
            confidence=confidence,
        )
        return Answer(tree_lines(decoding, record_id, parse), parse.stats())

    return decoding.run(
        Job(
            command="ddnlp parse-tag",
            read=read,
            decode=decode,
            stand_in=partial(tree_stand_in, decoding),
            suffix=".tsv" if decoding.ranked else ".ptb",
            models=(grammar, tagger),
        )
    )
