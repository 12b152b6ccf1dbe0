"""`ddnlp depparse`."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import click

from ddnlp.cli.decoding import Decoding, decoding_command, format_score
from ddnlp.cli.neural_options import (
    checked_words,
    in_batches,
    network_options,
    ready_encoder,
    uses_network,
)
from ddnlp.cli.sentence_input import sentence_options, sentence_reader
from ddnlp.formats.text.dependencies import ABSENT, MAX_WORDS, Tag, given_heads, lemmas_and_tags
from ddnlp.formats.text.sentences import Sentence
from ddnlp.formats.trees import conll
from ddnlp.run.job import Answer, Job
from ddnlp.solve.options import SOLVERS, Options

if TYPE_CHECKING:
    from ddnlp.models.neural.scores import DependencyScores
    from ddnlp.tasks.depparse.task import DependencyParse, LabelledTree

    # From words, lemmas, tags, the heads to keep, and the options.
    _Solve = Callable[[Any, Any, Any, Any, Options], DependencyParse]

_CONFIDENCE = "Confidence="
_NO_TREE = "the given heads fit no tree that the model allows; look for a cycle or a second root"
_RANK_COMMENTS = ("# rank = ", "# score = ")


@click.command()
@click.option(
    "--model",
    type=click.Path(dir_okay=False, readable=False),
    metavar="FILE",
    help="From `ddnlp train dependency`. Default: English.",
)
@network_options
@click.option("--no-prune", is_flag=True, help="Keep every arc, and so certify over all trees.")
@click.option("--keep-heads", is_flag=True, help="Keep the input's heads; fill in those left as _.")
@click.option("--confidence", is_flag=True, help="Write each arc's probability to MISC.")
@click.option(
    "--decomposition",
    type=click.Choice(["automata", "logic"]),
    default="automata",
    help="Head automata with a spanning tree (default), or logic factors with flows.",
)
@sentence_options
@decoding_command((*SOLVERS, "independent"))
def depparse(
    decoding: Decoding,
    model: str | None,
    encoder: str | None,
    scores: str | None,
    no_prune: bool,
    keep_heads: bool,
    confidence: bool,
    decomposition: str,
    input_format: str,
    tokenize: bool,
) -> int:
    """Parse into labelled dependency trees, and write CoNLL-U.

    The input's tags, lemmas and morphology are used where it has them. Missing tags are predicted.

    \b
    Examples:
      echo 'The dog barks .' | ddnlp depparse
      echo 'The dog barks .' | ddnlp depparse --encoder FacebookAI/roberta-base
    """
    from ddnlp.models.neural.scores import DEPENDENCY_KIND
    from ddnlp.tasks.depparse.task import DependencyParser

    sentences = sentence_reader(
        input_format, tokenize, {"--keep-heads": ("conll",)} if keep_heads else {}
    )

    def read(path: str) -> Iterator[Sentence]:
        for sentence in sentences(path):
            if not keep_heads:
                conll.warn_of_enhanced_graph(sentence.block, sentence.file)
            yield sentence

    def answer(sentence: Sentence, record_id: int, solve: _Solve) -> Answer:
        block = sentence.as_block(record_id)
        lemmas, tags = lemmas_and_tags(sentence)
        kept = given_heads(block) if keep_heads else None
        parse = solve(sentence.model_words(), lemmas, tags, kept, decoding.options)
        _drop_old_predictions(block)
        note = {"note": _NO_TREE} if parse.status == "infeasible" else {}
        text = ""
        for rank, tree in enumerate(parse.trees, 1):
            columns = _tag_columns(tags, parse.tags) if parse.tags is not tags else {}
            columns |= _tree_columns(block, tree, kept, confidence)
            if sentence.format == "ptb":
                columns.setdefault(conll.XPOS, [tag.xpos for tag in tags])
            comments = [f"# rank = {rank}", f"# score = {format_score(tree.score)}"]
            text += conll.format_block(block, columns, comments if decoding.ranked else ())
        return Answer(text or None, parse.stats() | note)

    job = partial(
        Job[Sentence],
        command="ddnlp depparse",
        stand_in=partial(_stand_in, keep_heads=keep_heads),
        suffix=".conllu",
        models=[model, scores],
    )
    if uses_network(encoder, scores, model, DEPENDENCY_KIND):
        solvers = _network_solvers(model, encoder, scores, not no_prune, decomposition)
        return decoding.run(job(**in_batches(read, solvers, answer, scores)))
    parser = DependencyParser(model, prune=not no_prune, decomposition=decomposition)
    return decoding.run(job(read=read, decode=partial(answer, solve=parser._parse)))


def _network_solvers(
    model: str | None, encoder: str | None, scores: str | None, prune: bool, decomposition: str
) -> Callable[[list[Sentence], list[int]], Iterator[_Solve]]:
    from ddnlp.models.neural.given import GivenDependencyScores
    from ddnlp.tasks.depparse.scored import TreeSearch
    from ddnlp.tasks.parse_lex.encoder import EncoderDependencyParser

    if scores is None:
        parser = EncoderDependencyParser(
            model, ready_encoder(encoder), prune=prune, decomposition=decomposition
        )
        search = parser._search
    else:
        given, search = GivenDependencyScores(scores), TreeSearch(False, decomposition)

    def solver(own: DependencyScores) -> _Solve:
        return lambda _words, _lemmas, _tags, kept, options: search.parse(own, kept, options)

    def solvers(sentences: list[Sentence], ids: list[int]) -> Iterator[_Solve]:
        words = checked_words(sentences, MAX_WORDS)
        annotation = list(map(lemmas_and_tags, sentences))
        if scores is None:
            return map(solver, parser._scores(words, annotation))
        return map(solver, map(given.record, ids, [tags for _, tags in annotation]))

    return solvers


def _drop_old_predictions(block: conll.Block) -> None:
    """An earlier run's rank, and the PHEAD and PDEPREL of CoNLL-X, which are no DEPS and MISC."""
    if any(comment.startswith(_RANK_COMMENTS[0]) for comment in block.comments):
        block.comments[:] = [c for c in block.comments if not c.startswith(_RANK_COMMENTS)]
    for row in block.word_rows:
        if row[conll.DEPS].isdigit():
            row[conll.DEPS] = row[conll.MISC] = ABSENT


def _tag_columns(given: Sequence[Tag], used: Sequence[Tag]) -> dict[int, Sequence[str]]:
    """A word without tags gets all that were predicted, and any other at most its UPOS."""
    tags = [
        Tag(*guess[:2], guess.feats if own.feats == ABSENT else own.feats)
        if own.upos == own.xpos == ABSENT
        else own._replace(upos=guess.upos if own.upos == ABSENT else own.upos)
        for own, guess in zip(given, used, strict=True)
    ]
    return dict(zip((conll.UPOS, conll.XPOS, conll.FEATS), zip(*tags, strict=True), strict=True))


def _tree_columns(
    block: conll.Block, tree: LabelledTree, kept: Sequence[int | None] | None, confidence: bool
) -> dict[int, Sequence[str]]:
    columns: dict[int, Sequence[str]] = {
        conll.HEAD: list(map(str, tree.heads)),
        conll.DEPREL: tree.relations,
    }
    if kept is not None:
        columns[conll.DEPREL] = [
            guess if head is None or own == ABSENT else own
            for head, own, guess in zip(
                kept, block.column(conll.DEPREL), tree.relations, strict=True
            )
        ]
    if confidence:
        columns[conll.MISC] = list(map(_with_confidence, block.column(conll.MISC), tree.confidence))
    return columns


def _with_confidence(misc: str, probability: float) -> str:
    others = [
        item for item in misc.split("|") if misc != ABSENT and not item.startswith(_CONFIDENCE)
    ]
    return "|".join([*others, f"{_CONFIDENCE}{probability:.4f}"])


def _stand_in(sentence: Sentence, record_id: int, keep_heads: bool) -> str:
    """The words without heads, which could pass for predictions, unless those are to be kept."""
    block = sentence.as_block(record_id)
    if keep_heads or block.problem is not None:  # A bad block's columns are in doubt.
        return conll.format_block(block)
    blank = [ABSENT] * sentence.length
    return conll.format_block(block, {conll.HEAD: blank, conll.DEPREL: blank})
