"""`ddnlp parse-lex`."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import click

from ddnlp.cli.decoding import Decoding, format_score
from ddnlp.cli.neural_options import in_batches, network_options, uses_network
from ddnlp.cli.parse_spans import SpanDecoder, SpanOptions, dependencies_of
from ddnlp.cli.sentence_input import sentence_reader
from ddnlp.cli.trees import tree_command, tree_lines, tree_stand_in
from ddnlp.errors import DdnlpError, RecordError
from ddnlp.evaluate.brackets import BracketScore
from ddnlp.formats.text.detect import Format
from ddnlp.formats.text.sentences import Sentence
from ddnlp.formats.text.treebank import read_treebank
from ddnlp.formats.trees import conll, ptb
from ddnlp.formats.trees.tree import Tree
from ddnlp.models.neural.scores import SPAN_KIND
from ddnlp.run.job import Answer, Job
from ddnlp.run.run import available_cores
from ddnlp.tasks.parse_lex.task import LexicalizedParser
from ddnlp.tasks.parse_tag.task import Parse

_MODEL = click.Path()
# The default comes first, so that it wins a tie.
_FACTORS = (1, 0.7, 1.4, 0.5, 2, 0.25, 4, 0)
_PREDICTED = (conll.XPOS, conll.HEAD, conll.DEPREL, conll.DEPS)


@click.command()
@click.option("--grammar", type=_MODEL, help="From `train lexicalized`. Default: English.")
@click.option(
    "--dependency", type=_MODEL, help="From `train dependency --projective`. Default: English."
)
@click.option(
    "--dependency-weight", type=float, metavar="W", help="Weight of the dependency model's score."
)
@click.option(
    "--tune",
    type=click.Path(),
    metavar="TREES",
    help="First choose the weight with the best F1 on these trees, which training has not seen.",
)
@click.option("--conllu", is_flag=True, help="Write the dependencies, with the tree in a comment.")
@click.option(
    "--no-prune", is_flag=True, help="Search all trees: seconds a sentence, for up to 20 words."
)
@network_options
@click.option("--keep-tags", is_flag=True, help="With a network: hold the input's tags fixed.")
@click.option("--keep-brackets", is_flag=True, help="Likewise, its (partial) brackets.")
@tree_command
def parse_lex(
    decoding: Decoding,
    grammar: str | None,
    dependency: str | None,
    dependency_weight: float | None,
    tune: str | None,
    conllu: bool,
    no_prune: bool,
    encoder: str | None,
    scores: str | None,
    keep_tags: bool,
    keep_brackets: bool,
    input_format: str,
    tokenize: bool,
) -> int:
    """Write each sentence's best tree under a lexicalised grammar and a dependency model together.

    \b
    Examples:
      echo 'The dog barks .' | ddnlp parse-lex
      echo 'The dog barks .' | ddnlp parse-lex --encoder FacebookAI/roberta-base
      ddnlp parse-lex --tokenize --conllu story.txt -o story.conllu
    """
    if tune is not None and dependency_weight is not None:
        raise DdnlpError("give either --tune or --dependency-weight, not both")
    needs: dict[str, tuple[Format, ...]] = {"--keep-tags": ("ptb", "conll")} if keep_tags else {}
    needs |= {"--keep-brackets": ("ptb",)} if keep_brackets else {}
    read = sentence_reader(input_format, tokenize, needs)
    parser: LexicalizedParser | SpanDecoder
    if uses_network(encoder, scores, grammar, SPAN_KIND):
        if dependency is not None:
            raise DdnlpError("a network scores the heads itself; drop --dependency")
        if scores is not None and tune is not None:
            raise DdnlpError("--scores has no scores for the trees of --tune; drop one of them")
        given = SpanOptions(decoding.options, keep_tags, keep_brackets, conllu)
        parser = SpanDecoder(grammar, encoder, scores, dependency_weight, given)
    elif needs:
        raise DdnlpError(f"{min(needs)} needs --encoder or --scores here; or use parse-tag")
    else:
        parser = LexicalizedParser(grammar, dependency, dependency_weight, prune=not no_prune)
        parser.check(decoding.options)
    if tune is not None:
        _tune(parser, tune, decoding)

    def answer(sentence: Sentence, record_id: int, parse: Parse) -> Answer:
        if not conllu:
            return Answer(tree_lines(decoding, record_id, parse), parse.stats())
        text = ""
        for rank, (score, tree) in enumerate(parse.candidates, 1):
            if isinstance(parser, LexicalizedParser):
                heads, relations = parser._dependencies(tree)
            else:
                heads, relations = dependencies_of(parse, rank - 1)
            tags = [str(tag) for _, tag in tree.tagged_words()]
            values = tags, list(map(str, heads)), relations, ["_"] * len(tags)
            comments = [f"# rank = {rank}", f"# score = {format_score(score)}"] * decoding.ranked
            comments.append(f"# tree = {ptb.format_tree(tree)}")
            columns = dict(zip(_PREDICTED, values, strict=True))
            text += conll.format_block(sentence.as_block(record_id), columns, comments)
        return Answer(text or None, parse.stats())

    def stand_in(sentence: Sentence, record_id: int) -> str:
        if not conllu:
            return tree_stand_in(decoding, sentence, record_id)
        block = sentence.as_block(record_id)
        blanks = dict.fromkeys(_PREDICTED, ("_",) * sentence.length)
        if keep_tags:
            del blanks[conll.XPOS]
        return conll.format_block(block, blanks if block.problem is None else None)

    decoder: dict[str, Any]
    if isinstance(parser, SpanDecoder):
        decoder = in_batches(read, parser.parse, answer, scores)
    else:
        parse = partial(parser.parse, options=decoding.options)
        decoder = {"read": read, "decode": lambda s, n: answer(s, n, parse(s.model_words()))}
    return decoding.run(
        Job(
            command="ddnlp parse-lex",
            **decoder,
            stand_in=stand_in,
            suffix=".conllu" if conllu else ".tsv" if decoding.ranked else ".ptb",
            models=(grammar, dependency, scores, tune),
            for_workers=lambda _: {"tune": None, "dependency_weight": parser._weight},
        )
    )


def _tune(parser: LexicalizedParser | SpanDecoder, path: str, decoding: Decoding) -> None:
    weights = [parser._weight * factor for factor in _FACTORS]

    def parses(gold: Tree) -> list[Tree | None]:
        try:
            return parser._trees_by_weight(gold.words(), weights, decoding.options.time_limit)
        except RecordError:
            return [None] * len(weights)

    trees = list(read_treebank(path))
    if not trees:
        raise DdnlpError(f"{path}: there is no tree to tune on")
    scores = [BracketScore() for _ in weights]
    with ThreadPoolExecutor(decoding.settings.jobs or available_cores()) as pool:
        for gold, found in zip(trees, pool.map(parses, trees), strict=True):
            for score, tree in zip(scores, found, strict=True):
                score.add(gold, tree)
    f1 = {weight: score.f1 for weight, score in zip(weights, scores, strict=True)}
    parser._weight = max(f1, key=f1.__getitem__)
    tried = ", ".join(f"{weight:g}: {f1[weight]:.2f}" for weight in sorted(f1))
    message = f"using --dependency-weight {parser._weight:g} (F1 by weight: {tried})"
    click.echo(f"ddnlp parse-lex: {message}", err=True)
