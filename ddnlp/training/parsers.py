"""Training grammars, taggers and dependency parsers on treebanks."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

from ddnlp.errors import DdnlpError, RecordError
from ddnlp.formats.limits import MAX_DEPPARSE_WORDS
from ddnlp.formats.overwrites import refuse_overwrites
from ddnlp.formats.text import treebank
from ddnlp.formats.text.dependencies import read_dependency_trees, read_trees_and_tokens
from ddnlp.formats.text.detect import Format
from ddnlp.formats.text.sentences import Sentence
from ddnlp.formats.trees.tree import Tree
from ddnlp.models.dependency import training as dependency_training
from ddnlp.models.dependency.scorer import parse_parts
from ddnlp.models.grammar import lexicalized_training
from ddnlp.models.grammar.head_rules import HeadRules
from ddnlp.models.grammar.pcfg_options import GrammarOptions
from ddnlp.models.grammar.pcfg_training import train_grammar
from ddnlp.models.neural.examples import Example, Settings
from ddnlp.models.neural.hub import encoder_files
from ddnlp.models.neural.scores import POINTERS
from ddnlp.models.tagging import hmm_training, maxent_training
from ddnlp.models.tagging.trigram_tagger import Column, TrigramTagger
from ddnlp.models.text.model import TextModel
from ddnlp.models.text.training import train_text_model
from ddnlp.models.words.classes import WordClasses
from ddnlp.models.words.places import places_of
from ddnlp.training.job import Training


def train_pcfg(
    training: Training,
    input_format: Format | None = None,
    horizontal: int = GrammarOptions.horizontal,
    parent: bool = GrammarOptions.parent,
    tag_parent: bool = GrammarOptions.tag_parent,
    marks: bool = GrammarOptions.marks,
    split_words: int = GrammarOptions.split_words,
    max_rules: int = GrammarOptions.max_rules,
    word_classes: str | None = None,
) -> str:
    options = GrammarOptions(horizontal, parent, tag_parent, marks, split_words, max_rules)
    classes = _word_classes(word_classes)
    trees = [*treebank.read_treebank(training.data, training.on_error, input_format)]
    grammar = train_grammar(trees, options, classes=classes, credit=training.credit)
    grammar.save(training.output)
    rules = len(grammar.binary) + len(grammar.unary)
    return f"{len(grammar.symbols):,} symbols and {rules:,} rules from {len(trees):,} trees"


def train_tagger(
    training: Training,
    input_format: Format | None = None,
    kind: str = "hmm",
    column: Column | None = None,
    tagger_weight: float | None = None,
    word_classes: str | None = None,
) -> str:
    if kind not in ("hmm", "maxent") or column not in (None, "xpos", "upos"):
        raise DdnlpError("a tagger's kind is hmm or maxent, and its column xpos or upos")
    classes = _word_classes(word_classes)
    read = treebank.read_tagged(training.data, column or "xpos", training.on_error, input_format)
    sentences, places = [], []
    for words, tags, tree in read:
        sentences.append([*zip(words, tags, strict=True)])
        places.append(places_of(tree) if tree and kind == "maxent" else [])
    train: Callable[..., TrigramTagger] = hmm_training.train_tagger
    if kind == "maxent":
        train = partial(maxent_training.train_tagger, places=places if all(places) else ())
    tagger = train(
        sentences, column=column, weight=tagger_weight, classes=classes, credit=training.credit
    )
    tagger.save(training.output)
    return f"{len(tagger.tags):,} tags from {len(sentences):,} sentences"


def train_lexicalized(
    training: Training,
    input_format: Format | None = None,
    head_rules: str | None = None,
    encoder: str | None = None,
    finetune: bool = False,
    cache: str | None = None,
    dev: str | None = None,
    epochs: int | None = None,
    word_classes: str | None = None,
    dependency_weight: float | None = None,
) -> str:
    from ddnlp.tasks.depparse.problem import checked_weight

    _check_encoder_options(encoder, finetune, cache)
    if encoder is not None and (word_classes, dependency_weight) != (None, None):
        raise DdnlpError("--word-classes and --dependency-weight are for a grammar; drop --encoder")
    weight = checked_weight(dependency_weight)
    rules, classes = HeadRules.load(head_rules), _word_classes(word_classes)
    if encoder is not None:
        held = _bracketed_examples(training, dev or [], rules)
        _require_trees(dev, held)
        examples = _bracketed_examples(training, training.data, rules, input_format)
        settings = Settings(encoder, ("arcs",), True, epochs, finetune, cache)
        return _train_layers(training, examples, held, settings)
    if dev is not None or epochs is not None:
        raise DdnlpError("the grammar is counted in one pass; --dev and --epochs need --encoder")
    trees = [*treebank.read_treebank(training.data, training.on_error, input_format)]
    grammar = lexicalized_training.train_lexicalized(
        trees, rules, classes=classes, credit=training.credit
    )
    replace(grammar, dependency_weight=weight).save(training.output)
    return f"{sum(map(len, grammar.events)):,} kinds of event from {len(trees):,} trees"


def _word_classes(path: str | None) -> WordClasses | None:
    return None if path is None else WordClasses.read(path)


def train_dependency(
    training: Training,
    input_format: Format | None = None,
    parts: str = "second",
    projective: bool = False,
    head_rules: str | None = None,
    dev: str | None = None,
    epochs: int | None = None,
    encoder: str | None = None,
    finetune: bool = False,
    cache: str | None = None,
    pipeline: bool = False,
    word_classes: str | None = None,
    segmenter: bool = True,
) -> str:
    from ddnlp.tasks.depparse.problem import relaxed_tree

    if head_rules is not None and not projective:
        raise DdnlpError("--head-rules is for bracketed trees, which need --projective too")
    _check_encoder_options(encoder, finetune, cache)
    kinds, rules = parse_parts(parts), HeadRules.load(head_rules)
    if encoder is not None and not set(kinds) <= set(POINTERS):
        raise DdnlpError(f"with --encoder, --parts may only have {', '.join(POINTERS)}")
    if encoder is not None and word_classes is not None:
        raise DdnlpError("an encoder has its own vectors for words; drop --word-classes")
    classes = None if word_classes is None else WordClasses.read(word_classes)
    used: dict[str, list[str]] = {}

    def by_rules(tree: Tree) -> tuple[list[int], list[str]]:
        used["head_rules"] = rules.lines  # parse-lex compares them with its grammar's.
        return rules.dependencies(tree)

    convert = by_rules if projective else None
    held = [*read_dependency_trees(dev or [], training.on_error, convert)]
    _require_trees(dev, held)
    trees, tokens = read_trees_and_tokens(training.data, training.on_error, convert, input_format)
    is_joint = not (pipeline or used)  # parse-lex needs a model of the heads alone.
    if encoder is not None:
        layers = Settings(encoder, kinds, projective, epochs, finetune, cache, is_joint)
        text = partial(train_text_model, tokens, trees) if segmenter else TextModel
        return _train_layers(training, [*map(Example, trees)], [*map(Example, held)], layers, text)

    epochs = epochs or dependency_training.EPOCHS
    settings = dependency_training.Settings(kinds, projective, epochs, is_joint)
    decode = partial(relaxed_tree, projective=projective)
    with _reporting(training) as reporter:
        model = dependency_training.train_dependency(
            trees,
            held,
            settings,
            decode,
            training.credit,
            reporter,
            tokens if segmenter else None,
            classes,
        )
    provenance = replace(model.provenance, options={**model.provenance.options, **used})
    replace(model, provenance=provenance).save(training.output)
    epoch = provenance.options["best_epoch"]
    return f"{', '.join(kinds)} from {len(trees):,} trees, after epoch {epoch}"


def train_segmenter(training: Training, input_format: Format | None = None) -> str:
    trees, tokens = read_trees_and_tokens(training.data, training.on_error, None, input_format)
    if (model := train_text_model(tokens, trees)).segmenter is None:
        raise DdnlpError(
            "there is no raw text to train on; give CoNLL-U with `# text` lines or SpaceAfter=No"
        )
    model.save(training.output, training.credit)
    lemmas = " and a lemmatiser" if model.lemmatizer else ""
    return f"a segmenter{lemmas} from {len(trees):,} sentences"


def _check_encoder_options(encoder: str | None, finetune: bool, cache: str | None) -> None:
    if encoder is None and (finetune or cache is not None):
        raise DdnlpError(f"{'--finetune' if finetune else '--cache'} needs --encoder too")
    if finetune and cache is not None:
        raise DdnlpError("--finetune changes the vectors, so they cannot be kept; drop --cache")


def _require_trees(dev: str | None, held: Sequence[object]) -> None:
    if dev is not None and not held:
        raise DdnlpError(f"{dev}: there is no tree to choose the best epoch on")


def _bracketed_examples(
    training: Training, paths: treebank.Paths, rules: HeadRules, input_format: Format | None = None
) -> list[Example]:
    def example(sentence: Sentence) -> Example:
        if (words := sentence.length) > MAX_DEPPARSE_WORDS:
            raise RecordError(f"the tree has {words} words, and the limit is {MAX_DEPPARSE_WORDS}")
        return Example.of_brackets(treebank.tagged_tree(sentence), rules)

    return [*treebank.read_annotated(paths, ("ptb",), example, training.on_error, input_format)]


def _train_layers(
    training: Training,
    examples: Sequence[Example],
    held: Sequence[Example],
    settings: Settings,
    text: Callable[[], TextModel] = TextModel,
) -> str:
    if not examples:
        raise DdnlpError("there is no tree to train on")
    from ddnlp.models.neural.training import train_neural

    refuse_overwrites([training.output], encoder_files(settings.encoder))
    with _reporting(training) as reporter:
        model = train_neural(examples, held, settings, training.credit, reporter)
    replace(model, text=text()).save(training.output)
    epoch = model.provenance.options["best_epoch"]
    return f"layers on {settings.encoder} from {len(examples):,} trees, after epoch {epoch}"


@contextmanager
def _reporting(training: Training) -> Iterator[dependency_training.Reporter]:
    """A progress bar in words, and a line for each epoch."""
    with training.progress_bar(unit=" words", unit_scale=True) as bar:

        def start(stage: str, words: int) -> Callable[[int], object]:
            bar.set_description(stage, refresh=False)
            bar.reset(words)
            return lambda done: bar.update(done)

        def say(message: str) -> None:
            bar.clear()
            training.say(message)

        yield dependency_training.Reporter(start, say)
