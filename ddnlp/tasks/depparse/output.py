"""A parse as CoNLL-U: the input's block, with the predicted columns."""

from collections.abc import Sequence

from ddnlp.formats.text.dependencies import ABSENT, Tag, given_heads, lemmas_and_tags
from ddnlp.formats.text.sentences import Sentence
from ddnlp.formats.trees import conll
from ddnlp.io import Column, Entry
from ddnlp.tasks.depparse.labelled import DependencyParse

_RANK_COMMENTS = ("# rank = ", "# score = ")


def format_parse(
    sentence: Sentence, parse: DependencyParse, entry: Entry, keep_heads: bool, confidence: bool
) -> str:
    block = sentence.as_block(entry.id)
    if not parse.trees:
        if keep_heads or block.problem is not None:  # A bad block's columns are in doubt.
            return conll.format_block(block)
        # The input's own heads must not pass for predictions.
        blanks = dict.fromkeys([conll.HEAD, conll.DEPREL], (ABSENT,) * sentence.length)
        return conll.format_block(block, blanks)
    _drop_old_predictions(block)
    tags, text = lemmas_and_tags(sentence)[1], ""
    columns = {} if [*parse.tags] == [*tags] else _tag_columns(tags, parse.tags)
    if sentence.format == "ptb":
        columns.setdefault(conll.XPOS, [tag.xpos for tag in tags])
    columns[conll.LEMMA] = parse.lemmas
    for rank, tree in enumerate(parse.trees, 1):
        columns |= {conll.HEAD: [*map(str, tree.heads)], conll.DEPREL: tree.relations}
        if keep_heads:
            rows = zip(given_heads(block), block.column(conll.DEPREL), tree.relations, strict=True)
            columns[conll.DEPREL] = [
                guess if head is None or own == ABSENT else own for head, own, guess in rows
            ]
        if confidence:
            columns |= Column("Confidence").columns(block, [f"{p:.4f}" for p in tree.confidence])
        text += conll.format_block(block, columns, entry.comments(rank, tree.score))
    return text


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
