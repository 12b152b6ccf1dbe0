"""`--output-format jsonl`. An answer is read off the usual output, so that a proof covers both."""

import json
from typing import Any, Literal

from ddnlp.formats.text.sentences import Sentence
from ddnlp.formats.trees import conll

# What the usual output is. `lines` are kept as a list, as are the sentences of a `summary`.
# `spans` are a line with tags, or rows of BIO columns.
Form = Literal["conllu", "line", "lines", "links", "numbers", "json", "summary", "spans"]

_MEMBERS = ("form", "lemma", "upos", "xpos", "feats", "head", "deprel", "deps", "misc")


def json_answer(
    form: Form, record: Any, output: str, is_ranked: bool, is_answered: bool
) -> dict[str, Any]:
    """The members of a record's object that are not its stats."""
    found = _about(record)
    answers = _answers(form, record, output, is_ranked) if is_answered else []
    found["answer"] = answers[0][1] if answers else None
    if is_ranked:
        found["k_best"] = [{"score": score, "answer": answer} for score, answer in answers]
    return found


def word_members(block: conll.Block) -> list[dict[str, Any]]:
    """Each word's columns, with None for `_`. `token` is the multiword token that it is part of."""
    words: list[dict[str, Any]] = []
    for token, rows in conll.token_rows(block):
        for row in rows:
            word: dict[str, Any] = {"id": len(words) + 1}
            word |= {k: None if v == "_" else v for k, v in zip(_MEMBERS, row[1:], strict=False)}
            word["form"], head = row[conll.FORM], row[conll.HEAD]
            word["head"] = int(head) if head.isdecimal() and len(head) < 10 else None
            words.append(word | ({} if token is row else {"token": token[conll.FORM]}))
    return words


def _about(record: Any) -> dict[str, Any]:
    from ddnlp.formats.translation.bitext import SentencePair  # Slow to import.

    if isinstance(record, SentencePair):  # Links count these tokens.
        return {"source": record.source, "target": record.target}
    if not isinstance(record, Sentence) or (source := record.source) is None:
        return {}
    places = {"start": source.spans[0][0], "end": source.spans[-1][1]}
    return {"text": record.raw_text, **places, "offsets": [[*span] for span in source.word_spans()]}


def _answers(form: Form, record: Any, output: str, is_ranked: bool) -> list[tuple[Any, Any]]:
    lines = output.split("\n")[:-1]
    if form == "conllu":
        blocks = conll.read_blocks(lines, len(record.as_block(0).rows[0]))
        return [(_commented_score(own) if is_ranked else None, word_members(own)) for own in blocks]
    if form == "summary" and (record.is_json or output.startswith('{"id": ')):
        return [(own.get("score"), own["summary"]) for own in map(json.loads, lines)]
    if form == "spans" and record.format == "bio":
        parts = [part.split("\n") for part in output.removesuffix("\n\n").split("\n\n")]
        return [(_score(own[1][10:]), own[2:]) if is_ranked else (None, own) for own in parts]
    if form == "spans" and record.format == "jsonl":
        form = "json"
    if is_ranked:
        rows = (line.split("\t", 3) for line in lines)
        return [(_score(score), _value(form, text)) for _, _, score, text in rows]
    if form in ("lines", "summary"):
        return [(None, [*filter(None, lines)])]
    return [(None, _value(form, line)) for line in lines]


def _value(form: Form, text: str) -> Any:
    if form == "links":
        return [[*map(int, link.split("-"))] for link in text.split()]
    if form == "numbers":
        return [*map(int, text.split())]
    return json.loads(text) if form == "json" else [text] if form == "summary" else text


def _commented_score(block: conll.Block) -> float | None:
    return _score([own for own in block.comments if own.startswith("# score = ")][-1][10:])


def _score(text: str) -> float | None:
    return None if text == "-inf" else float(text)
