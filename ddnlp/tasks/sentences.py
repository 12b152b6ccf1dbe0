"""What the tasks that read sentences share."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ddnlp.errors import DdnlpError, RecordError
from ddnlp.fields import is_path, option
from ddnlp.formats.own.modelfile import is_model_file, is_model_of_kind
from ddnlp.formats.streams import PathLike
from ddnlp.formats.text.detect import Format
from ddnlp.formats.text.sentences import Sentence
from ddnlp.formats.text.treebank import require_format
from ddnlp.formats.trees import ptb
from ddnlp.formats.trees.tree import Tree
from ddnlp.models.defaults import default_model

Words = Sequence[str] | Sentence  # A string is raw text.
Tags = Sequence[str | None] | None
Brackets = Sequence[tuple[str, int, int]]

OWN_ENCODER = "default"  # --encoder without a value: the one that the model names.
BLOCK_WORDS = 500.0  # About so many go through each stage of decoding together.
ENCODER_BLOCK_WORDS = 4000  # An encoder is at its fastest with about this many words at once.

_FORMATS_WITH: dict[str, tuple[Format, ...]] = {
    "tags": ("ptb", "conll"),
    "brackets": ("ptb",),
    "heads": ("conll",),
}


class Kept(NamedTuple):
    """What the user holds fixed: tags that are not None, and phrases as (label, start, end)."""

    tags: Tags = None
    brackets: Brackets = ()

    @classmethod
    def of(
        cls, sentence: Sentence, its_tags: bool, its_brackets: bool, tags: Tags, brackets: Brackets
    ) -> "Kept":
        """What is given in Python, or else what is to be kept of the sentence's own annotation."""
        return cls(
            sentence.tags() if its_tags and tags is None else tags,
            brackets or (sentence.brackets() if its_brackets else ()),
        )

    def allowed_tags(self, words: int, names: Sequence[str]) -> NDArray[np.bool_]:
        """By word and tag."""
        allowed = np.ones((words, len(names)), bool)
        if self.tags is None:
            return allowed
        if isinstance(self.tags, str) or len(self.tags) != words:
            raise DdnlpError(f"there are {len(self.tags)} tags for {words} words")
        for word, tag in enumerate(self.tags):
            if tag is None:
                continue
            if tag not in names:
                raise RecordError(
                    f"word {word + 1} has the tag {tag!r}, which the model does not know"
                )
            allowed[word] = np.arange(len(names)) == names.index(tag)
        return allowed

    def phrases(self, words: int, labels: Sequence[str], tags: Sequence[str]) -> Brackets:
        """The brackets without those of words' tags, which only `tags` fixes."""
        phrases = []
        for label, start, end in self.brackets:
            check_bracket(label, start, end, words)
            if label == "?" or label in labels:
                phrases.append((label, start, end))
            elif end - start > 1 or label not in tags:
                raise RecordError(
                    f"the model has no phrase label {label!r}; write ? for a bracket of any label"
                )
        return phrases


def check_bracket(label: str, start: int, end: int, words: int) -> None:
    if not 0 <= start < end <= words:
        raise RecordError(f"the bracket {label} {start}-{end} is outside the sentence")


def has_phrases(tree: Tree, phrases: Brackets) -> bool:
    spans = ptb.spans(Tree("", (tree,)), tags=False) if phrases else []
    return {*phrases} <= {(name, start, end) for own, start, end in spans for name in (own, "?")}


def read_annotated(
    sentences: Iterator[Sentence], is_prose: bool, **kept: bool
) -> Iterator[Sentence]:
    """The sentences of a file, which must be able to hold what is to be kept of it."""
    needs = {f"--keep-{name}": _FORMATS_WITH[name] for name, is_kept in kept.items() if is_kept}
    if needs and is_prose:
        raise DdnlpError(f"{min(needs)} needs annotated input, but --tokenize reads raw prose")
    for sentence in sentences:
        for flag, formats in needs.items() if sentence.words else ():
            require_format(sentence, formats, flag)
        yield sentence


def encoder_option() -> Any:
    return option(
        None,
        "Score with a pretrained encoder: slower, and far more accurate. "
        "The English layers read FacebookAI/roberta-base.",
        role="place",
        is_flag=False,
        flag_value=OWN_ENCODER,
        metavar="[NAME_OR_FOLDER]",
    )


def scores_option() -> Any:
    about = "Decode your own network's scores: safetensors or npz, as in docs/neural.md."
    return option(None, about, role="model")


def load_network(model: Any, encoder: PathLike | None, scores: PathLike | None, kind: str) -> Any:
    """The layers on an encoder that these fields ask for, or None if they ask for none."""
    if scores is not None and (encoder, model) != (None, None):
        raise DdnlpError("--scores takes the place of a model; give no model or --encoder with it")
    is_file = is_path(model)
    if encoder is None and not (is_file and is_model_of_kind(model, kind)):
        return None
    if is_file and is_model_file(model) and not is_model_of_kind(model, kind):
        raise DdnlpError(
            f"{model}: this model was not trained on an encoder for this command. "
            f"`ddnlp train {kind.removeprefix('neural-')} --encoder NAME` makes one."
        )
    path = default_model(f"english.{kind}") if model is None else model
    from ddnlp.models.neural.model import NeuralModel

    return NeuralModel.load(path, kind, None if encoder == OWN_ENCODER else encoder)
