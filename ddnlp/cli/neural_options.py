"""The options by which the parsers take their scores from a network, and train one."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import click

from ddnlp.errors import DdnlpError
from ddnlp.formats.text.sentences import Sentence
from ddnlp.run.arrivals import in_blocks
from ddnlp.run.job import Answer

Command = TypeVar("Command", bound=Callable[..., Any])
Scored = TypeVar("Scored")

# What --encoder is without a value: the one that the model names.
_ITS_OWN = "default"


def network_options(command: Command) -> Command:
    """Add `encoder` and `scores`."""
    command = click.option(
        "--scores",
        type=click.Path(dir_okay=False, readable=False),
        metavar="FILE",
        help="Decode your own network's scores: safetensors or npz, as in docs/neural.md.",
    )(command)
    return click.option(
        "--encoder",
        type=click.Path(readable=False),
        is_flag=False,
        flag_value=_ITS_OWN,
        metavar="[NAME_OR_FOLDER]",
        help="Score with a pretrained encoder: slower, and far more accurate. "
        "The English layers read FacebookAI/roberta-base.",
    )(command)


def uses_network(encoder: str | None, scores: str | None, model: str | None, kind: str) -> bool:
    from ddnlp.formats.own.modelfile import is_model_of_kind

    if scores is not None and (encoder, model) != (None, None):
        raise DdnlpError("--scores takes the place of a model; give no model or --encoder with it")
    is_named = model is not None and is_model_of_kind(model, kind)
    return is_named or (encoder, scores) != (None, None)


def ready_encoder(encoder: str | None) -> str | None:
    """The name to load. Each of --jobs then computes on one core, whose sums never vary."""
    from ddnlp.models.neural.runtime import torch

    torch.set_num_threads(1)
    return None if encoder == _ITS_OWN else encoder


def checked_words(sentences: Sequence[Sentence], limit: int) -> list[list[str]]:
    from ddnlp.tasks.tag.task import check_words

    for sentence in sentences:
        check_words(sentence.words, limit)
    return [sentence.model_words() for sentence in sentences]


def in_batches(
    read: Callable[[str], Iterator[Sentence]],
    score: Callable[[list[Sentence], list[int]], Iterator[Scored]],
    answer: Callable[[Sentence, int, Scored], Answer],
    scores_file: str | None,
) -> dict[str, Any]:
    """The fields of a job that scores sentences together, where an encoder gains by that."""
    from ddnlp.tasks.parse_lex.encoder import BLOCK_WORDS

    def decode_block(sentences: list[Sentence], ids: list[int]) -> list[Answer]:
        return list(map(answer, sentences, ids, score(sentences, ids)))

    return {
        "read": read if scores_file else in_blocks(read, BLOCK_WORDS),
        "decode": lambda sentence, record_id: decode_block([sentence], [record_id])[0],
        "decode_block": None if scores_file else decode_block,
    }
