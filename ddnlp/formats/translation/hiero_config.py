"""The configuration files of Joshua and cdec, and files of weights."""

import math
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Literal, NamedTuple

from ddnlp.errors import DdnlpError, RecordError, warn
from ddnlp.formats.model_text import excerpt, parse_whole
from ddnlp.formats.streams import read_legacy_lines
from ddnlp.formats.translation.markup import ONLY_CDEC
from ddnlp.formats.translation.moses_ini import parse_weights

Dialect = Literal["joshua", "cdec"]

PER_WORD = -1 / math.log(10)
_CDEC_PREFIX = "PhraseModel_"

# Settings that change the model in ways that are not read.
_REFUSED = re.compile(
    r"persentencegrammarfile|scfgextragluegrammar|coarsetofinebeamprune|(weights|featurefunction)\d"
    r"|addextrapassthroughfeatures|latticedecoding|segmentoovs|sourceannotations|lowercase|oovlist"
    r"|(constrain)?parse|useposlabels|rescoreforest|softsyntacticconstraintdecoding|moses"
)
_JOSHUA_LM_OPTIONS = ("-lm_file", "-lm_order", "-oov_feature", "-lm_type", "-minimizing")
_LANGUAGE_MODELS = ("languagemodel", "stateminimizinglanguagemodel", "klanguagemodel")
_PENALTIES = {name.lower(): name for name in ("WordPenalty", "OOVPenalty")}


class Named(NamedTuple):
    """A file as the configuration names it, and the place where it does."""

    path: str
    place: str


class GrammarFile(NamedTuple):
    file: Named
    prefix: str  # Of the names of its bare values.
    span_limit: int  # -1: any span from the first word.


@dataclass
class HieroConfig:
    dialect: Dialect
    goal: str
    rule_limit: int
    pop_limit: int
    pass_through: Literal["all", "unknown", "none"]
    grammars: list[GrammarFile] = field(default_factory=list)
    lm: Named | None = None
    weights_file: Named | None = None
    weights: dict[str, float] = field(default_factory=dict)
    default_label: str = "X"
    span_limit: int = 10
    has_glue: bool = True
    penalties: set[str] = field(default_factory=set)
    word_value: float = PER_WORD  # What each word adds to WordPenalty.
    lm_order: int | None = None
    counts_unknown: bool = False  # Joshua's feature lm_0_oov. cdec always has its own.
    copy_suffix: str = ""
    folder: str = ""

    @property
    def lm_names(self) -> tuple[str, str | None]:
        """The features of the LM's score, and of the number of words that the LM lacks."""
        if self.dialect == "cdec":
            return "LanguageModel", "LanguageModel_OOV"
        return "lm_0", "lm_0_oov" if self.counts_unknown else None

    def sentence_grammar(self, written: str) -> GrammarFile:
        """The file that `<seg grammar="...">` names, from here or from the model's folder."""
        if self.dialect != "cdec":
            raise RecordError(ONLY_CDEC)
        for path in filter(os.path.isfile, [written, os.path.join(self.folder, written)]):
            return GrammarFile(Named(path, path), _CDEC_PREFIX, self.span_limit)
        raise RecordError(
            f"the sentence's grammar {written} is neither in the working directory nor beside "
            "the configuration; correct the path"
        )


def detect_dialect(path: str) -> Dialect | None:
    """None for any other file, such as a moses.ini."""
    for _, line in _lines(path):
        if line.startswith("["):
            return None
        key = _key(line.partition("=")[0])
        if key == "tm":
            return "joshua"
        if key in ("formalism", "grammar"):
            return "cdec"
    return None


def read_hiero_config(path: str, dialect: Dialect) -> HieroConfig:
    if dialect == "joshua":
        config = HieroConfig(dialect, "GOAL", rule_limit=20, pop_limit=100, pass_through="all")
    else:
        config = HieroConfig(dialect, "S", rule_limit=0, pop_limit=200, pass_through="none")
    config.folder = os.path.dirname(path)
    overwritten: dict[str, float] = {}
    ignored = []
    for place, line in _lines(path):
        key, is_setting, value = map(str.strip, line.partition("="))
        if not is_setting and dialect == "cdec":
            raise DdnlpError(f"{place}: expected name=value, but found {excerpt(line)}")
        if not is_setting:
            config.weights.update(_weights(line, place))
        elif _key(key) == "weightoverwrite":
            overwritten = dict(_weights(value.strip("\"'"), place))
        elif not _set(config, key, value, place):
            ignored.append(key)
    config.weights |= overwritten
    if ignored:
        warn(f"ignoring settings: {' '.join(ignored)}", path)
    if dialect == "cdec":
        config.grammars = [g._replace(span_limit=config.span_limit) for g in config.grammars]
    return config


def read_weights(path: str) -> dict[str, float]:
    """`name value` lines, or `name=value` pairs."""
    weights = dict(pair for place, line in _lines(path) for pair in _weights(line, place))
    if not weights:
        raise DdnlpError(f"{path}: there are no weights; write lines such as `LanguageModel 0.5`")
    return weights


def _weights(line: str, place: str) -> Iterator[tuple[str, float]]:
    tokens = line.replace("=", " ").split()
    if len(tokens) % 2:
        raise DdnlpError(f"{place}: expected a name and its weight, but found {excerpt(line)}")
    return zip(tokens[::2], parse_weights(" ".join(tokens[1::2]), place), strict=True)


def _lines(path: str) -> Iterator[tuple[str, str]]:
    for number, line in enumerate(read_legacy_lines(path), 1):
        if text := re.sub(r"(^|\s)#.*|^\s*(;|//).*", "", line).strip():
            yield f"{path}:{number}", text


def _key(text: str) -> str:
    return re.sub(r"[-_\s]", "", text).lower()


def _set(config: HieroConfig, name: str, value: str, place: str) -> bool:
    """False for a setting that only steers the other decoder's search or output, or is unknown."""
    is_on = value.lower() not in ("false", "0", "no", "off")
    match _key(name):
        case "formalism":
            if value.lower() != "scfg":
                raise DdnlpError(f"{place}: only formalism=scfg is read, not {excerpt(value)}")
        case "grammar":
            config.grammars.append(GrammarFile(Named(value, place), _CDEC_PREFIX, 0))
        case "tm":
            config.grammars.append(_joshua_grammar(value, place))
        case "lm":  # TYPE ORDER LEFT RIGHT CEILING FILE
            fields = value.split(maxsplit=5)
            _set_lm(config, fields[-1:], place)
            config.lm_order = parse_whole(fields[1], 1, place) if len(fields) == 6 else None
        case "markoovs":
            config.copy_suffix = "_OOV" * is_on
        case "featurefunction":
            _add_feature(config, value.split() or [""], place)
        case "weights" | "weightsfile":
            config.weights_file = Named(value, place)
        case "goal" | "goalsymbol":
            config.goal = value.strip("[]")
        case "scfgdefaultnt" | "defaultnonterminal":
            config.default_label = value.strip("[]")
        case "addpassthroughrules":
            config.pass_through = "all" if is_on else "none"
        case "trueoovsonly":
            config.pass_through = "unknown" if is_on else "all"
        case "scfgnohierogluegrammar":
            config.has_glue = not is_on
        case "scfgmaxspanlimit":
            config.span_limit = parse_whole(value, 1, place)
        case "numtranslationoptions":
            config.rule_limit = parse_whole(value, 0, place)
        case "poplimit" | "cubepruningpoplimit":
            config.pop_limit = parse_whole(value, 0, place) or config.pop_limit
        case key if is_on and (_REFUSED.fullmatch(key) or (key, value) == ("search", "stack")):
            raise DdnlpError(f"{place}: {name} changes the model and is not read; remove the line")
        case _:
            return False
    return True


def _joshua_grammar(value: str, place: str) -> GrammarFile:
    kind, *rest = value.split() or [""]
    if "-path" in map(str.lower, rest):
        options = _options(rest, ("-owner", "-maxspan", "-path"), place)
        rest = [options.get("-owner", ""), options.get("-maxspan", "20"), options.get("-path", "")]
    else:
        rest[2:] = [" ".join(rest[2:])]
    if kind.lower() not in ("thrax", "hiero", "samt") or len(rest) != 3 or not all(rest):
        raise DdnlpError(
            f"{place}: expected `tm = thrax -owner NAME -maxspan N -path FILE`, with a text "
            f"grammar, but found {excerpt(value)}"
        )
    return GrammarFile(Named(rest[2], place), f"tm_{rest[0]}_", parse_whole(rest[1], -1, place))


def _options(words: list[str], known: tuple[str, ...], place: str) -> dict[str, str]:
    """`-name value` pairs, where a value such as a path may hold spaces."""
    fields = re.split(r"(?:^| )(-[A-Za-z][\w-]*)(?= |$)", " ".join(words))
    keys = [key[0] + key[1:].lower().replace("-", "_") for key in fields[1::2]]
    for key in keys:
        if key not in known:
            raise DdnlpError(f"{place}: the option {key} is not read; remove it")
    return dict(zip(keys, map(str.strip, fields[2::2]), strict=True))


def _add_feature(config: HieroConfig, words: list[str], place: str) -> None:
    name, *rest = words
    if penalty := _PENALTIES.get(name.lower()):
        config.penalties.add(penalty)
        has_value = (config.dialect, penalty) == ("joshua", "WordPenalty")
        for value in _options(rest, ("-value",) * has_value, place).values():
            config.word_value = dict(_weights(f"-value {value}", place))["-value"]
    elif name.lower() in _LANGUAGE_MODELS and config.dialect == "joshua":
        options = _options(rest, _JOSHUA_LM_OPTIONS, place)
        _set_lm(config, options.get("-lm_file", "").split(), place)
        config.counts_unknown = "-oov_feature" in options
        if "-lm_order" in options:
            config.lm_order = parse_whole(options["-lm_order"], 1, place)
    elif name.lower() in _LANGUAGE_MODELS:
        _options(rest, ("-o",), place)  # cdec ignores this order too.
        _set_lm(config, [w for before, w in pairwise(words) if "-o" not in (before, w)], place)
    else:
        raise DdnlpError(
            f"{place}: the feature {excerpt(name)} is not read; only a language model, "
            "WordPenalty and OOVPenalty are. Remove the line"
        )


def _set_lm(config: HieroConfig, words: list[str], place: str) -> None:
    """`words` are those of one file's name."""
    if config.lm is not None or not words:
        raise DdnlpError(f"{place}: give one language model, with one ARPA file")
    config.lm = Named(" ".join(words), place)
