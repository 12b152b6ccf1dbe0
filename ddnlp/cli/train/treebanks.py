"""The `train` commands that learn from annotated sentences and documents."""

import click

from ddnlp.cli.file_input import format_option
from ddnlp.cli.train.shared import command, file, number
from ddnlp.models.grammar.pcfg_options import GrammarOptions

_ENCODER = [
    click.option(
        "--encoder",
        metavar="NAME_OR_FOLDER",
        help="Train layers on this Hugging Face encoder, such as FacebookAI/roberta-base for "
        "English or FacebookAI/xlm-roberta-base for other languages.",
    ),
    click.option("--finetune", is_flag=True, help="Train the encoder too. This wants a GPU."),
    click.option(
        "--cache", metavar="FOLDER", help="Keep the encoder's vectors here, for later runs."
    ),
]
_WORD_CLASSES = file(
    "--word-classes",
    "Lines of a word and its classes, with tabs between. Words of one class share what is learnt.",
    dir_okay=False,
)
_SPLITS = {
    "parent": "Split phrases by their parent's label.",
    "tag-parent": "Split tags by their parent's label.",
    "marks": "Split phrases by what they hold, such as a VP by its verb's form.",
}

pcfg = command(
    "pcfg",
    "Train a grammar on bracketed trees.",
    ["train pcfg train.ptb -o my.pcfg"],
    format_option("ptb"),
    number(
        "--horizontal",
        "How many earlier sisters a child may depend on.",
        default=GrammarOptions.horizontal,
    ),
    *(
        click.option(f"--{name}/--no-{name}", default=True, show_default=True, help=help)
        for name, help in _SPLITS.items()
    ),
    number(
        "--split-words",
        "Give the N commonest words tag symbols of their own.",
        default=GrammarOptions.split_words,
    ),
    number("--max-rules", "Parsing time follows their number.", default=GrammarOptions.max_rules),
    _WORD_CLASSES,
)

tagger = command(
    "tagger",
    "Train a trigram tagger on bracketed trees or CoNLL.",
    ["train tagger --kind maxent train.conllu -o my.tagger"],
    format_option("ptb", "conll"),
    click.option(
        "--kind",
        type=click.Choice(["hmm", "maxent"], case_sensitive=False),
        help="hmm (default) trains faster; maxent is more accurate.",
    ),
    click.option(
        "--column",
        type=click.Choice(["xpos", "upos"], case_sensitive=False),
        help="The CoNLL column to learn, and for `tag` to fill. Default: XPOS, or else UPOS.",
    ),
    click.option(
        "--tagger-weight",
        type=float,
        metavar="WEIGHT",
        help="The weight that parse-tag gives this tagger unless told otherwise.",
    ),
    _WORD_CLASSES,
)

lexicalized = command(
    "lexicalized",
    "Train a head-driven lexicalised grammar, or span and head scores, on bracketed trees.",
    [
        "train lexicalized train.ptb -o my.lexicalized",
        "train lexicalized train.ptb --encoder FacebookAI/roberta-base -o my.lexicalized",
    ],
    format_option("ptb"),
    file("--head-rules", "Default: English. Give `train dependency` the same.", dir_okay=False),
    click.option(
        "--dependency-weight",
        type=float,
        metavar="WEIGHT",
        help="The weight that parse-lex gives the dependency model unless told otherwise.",
    ),
    _WORD_CLASSES,
    *_ENCODER,
    file("--dev", "With --encoder: choose the best epoch on these."),
    number("--epochs", "With --encoder."),
)

dependency = command(
    "dependency",
    "Train a dependency parser, with its segmenter, tagger and lemmatiser, on CoNLL-U or CoNLL-X.",
    [
        "train dependency train.conllu --dev dev.conllu -o my.dependency",
        "train dependency train.conllu --encoder FacebookAI/xlm-roberta-base -o my.dependency",
    ],
    format_option("ptb", "conll"),
    click.option(
        "--parts",
        metavar="LIST",
        help="Presets and kinds of part, joined by commas. Presets: first, second (default), "
        "third. Kinds: arcs, siblings, grandparents, grand-siblings, tri-siblings, all-siblings, "
        "head-bigrams, non-projective, paths.",
    ),
    click.option(
        "--projective", is_flag=True, help="Projective trees only. Reads bracketed trees too."
    ),
    file("--head-rules", "For bracketed trees. Default: English.", dir_okay=False),
    file("--dev", "Trees on which to choose the best epoch. Default: a held-back slice of DATA."),
    number("--epochs", "The most epochs to choose from."),
    file("--word-classes", "Lines of a word and its classes, such as clusters.", dir_okay=False),
    click.option(
        "--pipeline", is_flag=True, help="Decide tags, then heads, then relations, without rules."
    ),
    click.option(
        "--segmenter/--no-segmenter",
        default=True,
        help="Learn to cut raw text and to give lemmas too (default).",
    ),
    *_ENCODER,
)

segmenter = command(
    "segmenter",
    "Train only the segmenter and the lemmatiser of `train dependency`, on CoNLL-U.",
    ["train segmenter train.conllu -o my.segmenter"],
    format_option("conll"),
)

summarizer = command(
    "summarizer",
    "Learn what to select and what to cut from JSON lines with `sentences` and `summaries`.",
    ["train summarizer docs.jsonl -o my.summarizer"],
    file("--trees", "CoNLL-U of the same documents, by id.", dir_okay=False),
    click.option("--split", metavar="NAME", help='Use only the documents whose "split" is NAME.'),
    file("--dependency", "The parser's model. Default: English.", dir_okay=False),
)
