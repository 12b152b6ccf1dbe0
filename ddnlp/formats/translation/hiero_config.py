"""The configuration files of Joshua and cdec, and files of weights."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from ddnlp.errors import DdnlpError
from ddnlp.formats.model_text import excerpt
from ddnlp.formats.streams import read_legacy_lines
from ddnlp.formats.translation.moses_ini import parse_weights

Dialect = Literal["joshua", "cdec"]
Warn = Callable[[str], None]

# Settings that change the model in ways that are not read. All others only steer search or output.
_REFUSED = {
    *("persentencegrammarfile", "scfgextragluegrammar", "coarsetofinebeamprune", "weights2"),
    *("featurefunction2", "addextrapassthroughfeatures", "latticedecoding", "sourceannotations"),
    *("lowercase", "oovlist", "parse"),
}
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


def detect_dialect(path: str) -> Dialect | None:
    """None for any other file, such as a moses.ini."""
    for _, line in _lines(path, lambda _: None):
        if line.startswith("["):
            return None
        key = _key(line.partition("=")[0])
        if key == "tm":
            return "joshua"
        if key in ("formalism", "grammar"):
            return "cdec"
    return None


def read_hiero_config(path: str, dialect: Dialect, warn: Warn) -> HieroConfig:
    if dialect == "joshua":
        config = HieroConfig(dialect, "GOAL", rule_limit=20, pop_limit=100, pass_through="all")
    else:
        config = HieroConfig(dialect, "S", rule_limit=0, pop_limit=200, pass_through="none")
    for place, line in _lines(path, warn):
        key, is_setting, value = line.partition("=")
        if is_setting:
            _set(config, key.strip(), value.strip(), place)
        elif dialect == "joshua":
            config.weights.update(_weights(line, place))
        else:
            raise DdnlpError(f"{place}: expected name=value, but found {excerpt(line)}")
    if dialect == "cdec":
        config.grammars = [g._replace(span_limit=config.span_limit) for g in config.grammars]
    if not config.grammars:
        raise DdnlpError(f"{path}: there is no grammar; add a line such as grammar=rules.gz")
    return config


def read_weights(path: str, warn: Warn) -> dict[str, float]:
    """`name value` lines, or `name=value` pairs."""
    weights = dict(pair for place, line in _lines(path, warn) for pair in _weights(line, place))
    if not weights:
        raise DdnlpError(f"{path}: there are no weights; write lines such as `LanguageModel 0.5`")
    return weights


def _weights(line: str, place: str) -> Iterator[tuple[str, float]]:
    tokens = line.replace("=", " ").split()
    if len(tokens) % 2:
        raise DdnlpError(f"{place}: expected a name and its weight, but found {excerpt(line)}")
    return zip(tokens[::2], parse_weights(" ".join(tokens[1::2]), place), strict=True)


def _lines(path: str, warn: Warn) -> Iterator[tuple[str, str]]:
    for number, line in enumerate(read_legacy_lines(path, warn), 1):
        if text := re.sub(r"(^|\s)#.*|^\s*(;|//).*", "", line).strip():
            yield f"{path}:{number}", text


def _key(text: str) -> str:
    return re.sub(r"[-_\s]", "", text).lower()


def _set(config: HieroConfig, name: str, value: str, place: str) -> None:
    is_on = value.lower() not in ("false", "0", "no", "off")
    match _key(name):
        case "formalism" if value.lower() != "scfg":
            raise DdnlpError(f"{place}: only formalism=scfg is read, not {excerpt(value)}")
        case "grammar":
            config.grammars.append(GrammarFile(Named(value, place), "PhraseModel_", 0))
        case "tm":
            config.grammars.append(_joshua_grammar(value, place))
        case "lm":
            _set_lm(config, value.split(maxsplit=5)[-1:], place)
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
            config.span_limit = _whole(value, 1, place)
        case "numtranslationoptions":
            config.rule_limit = _whole(value, 0, place)
        case "poplimit" | "cubepruningpoplimit":
            config.pop_limit = _whole(value, 0, place) or config.pop_limit
        case key if is_on and (key in _REFUSED or (key, value) == ("search", "stack")):
            raise DdnlpError(f"{place}: {name} changes the model and is not read; remove the line")


def _joshua_grammar(value: str, place: str) -> GrammarFile:
    kind, *rest = value.split() or [""]
    if "-path" in map(str.lower, rest):
        options = _options(rest)
        rest = [options.get("-owner", ""), options.get("-maxspan", "20"), options.get("-path", "")]
    else:
        rest[2:] = [" ".join(rest[2:])]
    if kind.lower() not in ("thrax", "hiero", "samt") or len(rest) != 3 or not all(rest):
        raise DdnlpError(
            f"{place}: expected `tm = thrax -owner NAME -maxspan N -path FILE`, with a text "
            f"grammar, but found {excerpt(value)}"
        )
    return GrammarFile(Named(rest[2], place), f"tm_{rest[0]}_", _whole(rest[1], -1, place))


def _options(words: list[str]) -> dict[str, str]:
    """`-name value` pairs, where a value such as a path may hold spaces."""
    pieces = re.split(r"(?:^| )(-[A-Za-z]\w*)(?= |$)", " ".join(words))
    return {
        key.lower(): value.strip() for key, value in zip(pieces[1::2], pieces[2::2], strict=True)
    }


def _add_feature(config: HieroConfig, words: list[str], place: str) -> None:
    name = words[0]
    if penalty := _PENALTIES.get(name.lower()):
        config.penalties.add(penalty)
    elif name.lower() in ("languagemodel", "stateminimizinglanguagemodel", "klanguagemodel"):
        if config.dialect == "joshua":
            files = _options(words[1:]).get("-lm_file", "").split()
        elif {"-x", "-m", "-n"} & {*words}:
            raise DdnlpError(f"{place}: the LM's options -x, -m and -n are not read; remove them")
        else:
            files = [w for i, w in enumerate(words) if i and "-o" not in (w, words[i - 1])]
        _set_lm(config, files, place)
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


def _whole(text: str, least: int, place: str) -> int:
    if not re.fullmatch(r"-?[0-9]{1,9}", text) or int(text) < least:
        raise DdnlpError(f"{place}: expected a whole number from {least} up, not {excerpt(text)}")
    return int(text)
