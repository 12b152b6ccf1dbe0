"""Annotated sentences for training: clean trees, or words with their tags.

A bad record goes to `on_error` as a RecordError that names file and line, and is skipped.
Without `on_error` it is raised. Entries without words are skipped silently.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from ddnlp.errors import DdnlpError, RecordError
from ddnlp.formats.streams import PathLike, expand_paths
from ddnlp.formats.text.detect import Format
from ddnlp.formats.text.sentences import Sentence, read_sentences
from ddnlp.formats.trees.tree import Tree

T = TypeVar("T")
Paths = PathLike | Iterable[PathLike]
OnError = Callable[[RecordError], object] | None

FORMAT_NAMES = {"ptb": "bracketed trees", "conll": "CoNLL", "text": "plain text"}


def read_treebank(
    paths: Paths, on_error: OnError = None, input_format: Format | None = None
) -> Iterator[Tree]:
    """Yield the bracketed trees of a treebank, without empty elements and function tags.

    Args:
        paths: A file, a folder, or several. Every word must have a tag.
        on_error: Called with the error of each bad tree, which is skipped. Default: raise it.
        input_format: "ptb", where detection would read the file as text.
    """
    return read_annotated(paths, ("ptb",), tagged_tree, on_error, input_format)


def read_tagged(
    paths: Paths, column: str = "xpos", on_error: OnError = None, input_format: Format | None = None
) -> Iterator[tuple[list[str], list[str], Tree | None]]:
    """Words, tags and any tree, from trees or CoNLL. `column` is "upos", or "xpos" (else UPOS)."""
    return read_annotated(
        paths,
        ("ptb", "conll"),
        lambda s: (s.words, _all_tags(s, column), s.tree),
        on_error,
        input_format,
    )


def require_format(sentence: Sentence, formats: tuple[str, ...], user: str = "this") -> None:
    """Refuse a file whose format cannot carry what `user`, an option or a command, needs."""
    if sentence.format not in formats:
        wanted = " or ".join(FORMAT_NAMES[name] for name in formats)
        raise DdnlpError(
            f"{sentence.file}: the file reads as {FORMAT_NAMES[sentence.format]}, "
            f"but {user} needs {wanted}; "
            f"if it holds that, give --input-format {'|'.join(formats)}"
        )


def read_annotated(
    paths: Paths,
    formats: tuple[str, ...],
    extract: Callable[[Sentence], T],
    on_error: OnError,
    input_format: Format | None,
) -> Iterator[T]:
    """What `extract` makes of each sentence. It may raise RecordError."""
    for path in expand_paths(paths):
        for sentence in read_sentences(path, input_format):
            if not sentence.words and sentence.error is None:
                continue
            require_format(sentence, formats, "training")
            try:
                if sentence.error is not None:
                    raise RecordError(sentence.error)
                yield extract(sentence)
            except RecordError as fault:
                error = RecordError(f"{sentence.file}:{sentence.line}: {fault}")
                if on_error is None:
                    raise error from None
                on_error(error)


def tagged_tree(sentence: Sentence) -> Tree:
    _all_tags(sentence, "xpos")
    assert sentence.tree is not None
    return sentence.tree


def _all_tags(sentence: Sentence, column: str) -> list[str]:
    if None in (tags := sentence.tags(column)):
        raise RecordError(f"the word {sentence.words[tags.index(None)]!r} has no tag")
    return [tag for tag in tags if tag is not None]
