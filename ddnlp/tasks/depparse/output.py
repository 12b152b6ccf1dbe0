"""A parse as CoNLL-U: the input's block, with the predicted columns."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import cast

from ddnlp.formats.text.dependencies import ABSENT, given_relations, lemmas_and_tags, written_tag
from ddnlp.formats.text.sentences import Sentence
from ddnlp.formats.trees import conll
from ddnlp.io import Column, Entry
from ddnlp.tasks.depparse.labelled import DependencyParse, TaggedTree

_RANK_COMMENTS = ("# rank = ", "# score = ")
_SENT_ID, _ONCE = re.compile(r"#\s*sent_id\s*="), re.compile(r"#\s*(newdoc|newpar|parallel_id)\b")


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
    given, text = lemmas_and_tags(sentence)[1], ""
    for rank, tree in enumerate(cast(list[TaggedTree], parse.trees), 1):
        tags = map(written_tag, given, tree.tags)
        columns: dict[int, Sequence[str]] = dict(
            zip((conll.UPOS, conll.XPOS, conll.FEATS), zip(*tags, strict=True), strict=True)
        )
        columns[conll.LEMMA] = tree.lemmas
        columns |= {conll.HEAD: [*map(str, tree.heads)], conll.DEPREL: tree.relations}
        if keep_heads:
            kept = given_relations(block)
            columns[conll.DEPREL] = [kept.get(w, own) for w, own in enumerate(tree.relations, 1)]
        if confidence:
            columns |= Column("Confidence").columns(block, [f"{p:.4f}" for p in tree.confidence])
        own = _with_own_id(block, rank) if parse.is_joint and rank > 1 else block
        text += conll.format_block(own, columns, entry.comments(rank, tree.score))
    return text


def _with_own_id(block: conll.Block, rank: int) -> conll.Block:
    """UD wants each id once in a file. Only the first tree opens a document or a paragraph."""
    comments = [
        f"{comment.rstrip()}-rank{rank}" if _SENT_ID.match(comment) else comment
        for comment in block.comments
        if not _ONCE.match(comment)
    ]
    return replace(block, comments=comments)


def _drop_old_predictions(block: conll.Block) -> None:
    """An earlier run's rank, and the PHEAD and PDEPREL of CoNLL-X, which are no DEPS and MISC."""
    if any(comment.startswith(_RANK_COMMENTS[0]) for comment in block.comments):
        block.comments[:] = [c for c in block.comments if not c.startswith(_RANK_COMMENTS)]
    for row in block.word_rows:
        if row[conll.DEPS].isdigit():
            row[conll.DEPS] = row[conll.MISC] = ABSENT
