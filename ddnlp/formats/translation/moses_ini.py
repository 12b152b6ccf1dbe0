"""`moses.ini` of a phrase-based model, in its old and its new format."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from ddnlp.errors import DdnlpError, warn
from ddnlp.formats.limits import MAX_TABLE_SCORES, MAX_WEIGHT
from ddnlp.formats.model_text import excerpt, number_or_nan, parse_whole
from ddnlp.formats.streams import read_legacy_lines

Kind = Literal["unknown", "word", "phrase", "distortion", "lm", "table", "reordering"]

DEFAULT_TABLE_LIMIT = DEFAULT_PHRASE_LENGTH = 20

_TYPES: dict[Kind, tuple[str, ...]] = {
    "unknown": ("UnknownWordPenalty",),
    "word": ("WordPenalty",),
    "phrase": ("PhrasePenalty",),
    "distortion": ("Distortion",),
    "lm": ("KENLM", "SRILM", "IRSTLM"),
    "table": (
        "PhraseDictionaryMemory",
        "PhraseDictionaryBinary",
        "PhraseDictionaryCompact",
        "PhraseDictionaryOnDisk",
        "ProbingPT",
    ),
    "reordering": ("LexicalReordering",),
}
_KINDS = {name.lower(): (kind, name) for kind, names in _TYPES.items() for name in names}
_REORDERING = re.compile(r"(wbe-|phrase-)?msd-bidirectional-fe(-allff)?", re.IGNORECASE)
_FACTOR_KEYS = ("factor", "input-factor", "output-factor")
_HARMLESS_KEYS = ("name", "path", "order", "lazyken", "load", "tuneable", "cache-size", "verbosity")
_READ_KEYS = ("num-features", "table-limit", "oov-feature", "type")
# Sections that steer Moses' search or its output, and leave the model as it is.
_IGNORED = re.compile(
    r"stack(-diversity)?|s|b|v|t|(beam|early-discarding|translation-option)-threshold|threads"
    r"|(cube-pruning|n-best|include|output|print|report|lmbr|mbr|lattice|server|minphr|minlexr)-.*"
    r"|(labeled-n-best|distinct-n|minimum-bayes|lminimum-bayes|consensus|translation-details).*"
    r"|search-algorithm|verbose|show-weights|time-out|mark-unknown|unknown-word-(pre|suf)fix"
    r"|max-(trans-opt-per-coverage|partial-trans-opt)|(use-)?persistent-cache(-size)?|no-cache"
    r"|input-file|start-translation-id|description|sort-word-alignment|alignment-output-file"
    r"|clean-lm-cache|disable-discarding|use-alignment-info|default-non-term-for-empty-range-only"
)
_COMMENT = re.compile(r"#.*|(?<!\S);.*")
# A path may hold spaces, so a value runs up to the next key.
_SETTING = re.compile(r"\s([\w-]+)\s?=\s?")
_OFF = ("0", "false", "no", "pass-through")


@dataclass
class Feature:
    """`path` is as written, and `place` is the file and line that declare the feature.

    `order` cuts a language model. Moses does that for SRILM and IRSTLM, and not for KenLM.
    """

    kind: Kind
    name: str
    weights: list[float]
    path: str = ""
    place: str = ""
    order: int | None = None


@dataclass
class MosesConfig:
    """At most one feature of each kind. A limit of None or 0 means what it does to Moses: none."""

    features: dict[Kind, Feature] = field(default_factory=dict)
    distortion_limit: int | None = None
    early_distortion: bool = False
    table_limit: int = DEFAULT_TABLE_LIMIT
    max_phrase_length: int = DEFAULT_PHRASE_LENGTH


class _Line(NamedTuple):
    place: str
    text: str

    def error(self, cause: str) -> DdnlpError:
        return DdnlpError(f"{self.place}: {cause}")

    def unsupported(self, what: str) -> DdnlpError:
        return self.error(f"{what} is not supported; docs/translate.md lists what is")

    def integer(self, text: str, least: int) -> int:
        return parse_whole(text, least, self.place)


def parse_weights(text: str, place: str) -> list[float]:
    for token in text.split():
        if not abs(number_or_nan(token)) <= MAX_WEIGHT:
            raise DdnlpError(f"{place}: {excerpt(token)} is not a weight; write it like -0.25")
    return [*map(float, text.split())]


def read_moses_ini(path: str) -> MosesConfig:
    return _Reader(path).read()


def format_moses_ini(config: MosesConfig) -> Iterator[str]:
    yield "[input-factors]\n0\n\n[mapping]\n0 T 0\n\n"
    limit = config.distortion_limit
    yield f"[distortion-limit]\n{-1 if limit is None else limit}\n\n"
    if config.early_distortion:
        yield "[early-distortion-cost]\ntrue\n\n"
    yield f"[max-phrase-length]\n{config.max_phrase_length}\n\n[feature]\n"
    for kind, feature in config.features.items():
        table = f" num-features={len(feature.weights)} input-factor=0 output-factor=0"
        settings = {
            "lm": " factor=0" + " oov-feature=1" * (len(feature.weights) > 1),
            "table": f"{table} table-limit={config.table_limit}",
            "reordering": f"{table} type=wbe-msd-bidirectional-fe-allff",
        }.get(kind, "")
        path = f" path={feature.path}" if feature.path else ""
        yield f"{_TYPES[kind][0]} name={feature.name}{settings}{path}\n"
    yield "\n[weight]\n"
    for feature in config.features.values():
        yield f"{feature.name}= {' '.join(f'{weight:.6g}' for weight in feature.weights)}\n"


class _Reader:
    def __init__(self, path: str) -> None:
        self._path = path
        self._config = MosesConfig()
        self._headings: dict[str, _Line] = {}
        self._sections: dict[str, list[_Line]] = {}
        section = None
        for number, raw in enumerate(read_legacy_lines(path), 1):
            line = _Line(f"{path}:{number}", _COMMENT.sub("", raw).strip())
            if line.text.startswith("[") and line.text.endswith("]"):
                name = line.text[1:-1].strip().lower()
                self._headings.setdefault(name, line)
                section = self._sections.setdefault(name, [])
            elif line.text and section is None:
                raise line.error(f"expected a [section] of moses.ini, not {excerpt(line.text)}")
            elif line.text and section is not None:
                section.append(line)

    def read(self) -> MosesConfig:
        config = self._config
        self._check_plain_words()
        limit = self._integer("distortion-limit", -1, least=-1_000_000)
        config.distortion_limit = None if limit < 0 else limit
        config.max_phrase_length = self._integer("max-phrase-length", DEFAULT_PHRASE_LENGTH, 1)
        if "early-distortion-cost" in self._sections:
            config.early_distortion = not _is_off(self._take("early-distortion-cost"))
        if "feature" in self._sections:
            self._read_new_features()
        else:
            self._read_old_features()
        self._check_other_sections()
        for kind, what in (("table", "phrase table"), ("lm", "language model")):
            if kind not in config.features:
                raise DdnlpError(f"{self._path}: no {what} is declared; add one under [feature]")
        config.features.setdefault("unknown", Feature("unknown", "UnknownWordPenalty0", [1.0]))
        return config

    def _take(self, section: str) -> list[_Line]:
        return self._sections.pop(section, [])

    def _integer(self, section: str, default: int, least: int) -> int:
        lines = self._take(section)
        return lines[0].integer(lines[0].text.split()[0], least) if lines else default

    def _check_plain_words(self) -> None:
        for line in self._sections.get("search-algorithm", []):
            if line.text not in ("0", "1", "4"):
                raise line.unsupported(f"a syntax model (search-algorithm {line.text})")
        for line in self._take("input-factors") + self._take("output-factors"):
            if line.text != "0":
                raise line.unsupported(f"the factor {excerpt(line.text)}")
        for line in self._take("mapping"):
            if line.text.upper().split() not in (["0", "T", "0"], ["T", "0"]):
                raise line.unsupported(f"the mapping step {excerpt(line.text)}")

    def _check_other_sections(self) -> None:
        for name, lines in self._sections.items():
            # A heading alone switches a flag on, but lists no file and no weight.
            is_unused = _is_off(lines) or (not lines and re.search("-file$|^weight-", name))
            if not _IGNORED.fullmatch(name) and not is_unused:
                raise self._headings[name].unsupported(f"[{name}]")
        if ignored := [f"[{name}]" for name in self._sections if _IGNORED.fullmatch(name)]:
            warn(f"{self._path}: ignoring search and output settings: {' '.join(ignored)}")

    def _add(self, line: _Line, kind: Kind, name: str, size: int, path: str = "") -> Feature:
        if kind in self._config.features:
            raise line.unsupported(f"a second feature of the kind {_TYPES[kind][0]} ({name})")
        if any(name.lower() == other.name.lower() for other in self._config.features.values()):
            raise line.error(f"two features are named {name}; rename one")
        if kind in ("lm", "table", "reordering") and not path:
            raise line.error(f"{name} names no file; add path=FILE")
        feature = self._config.features[kind] = Feature(kind, name, [1.0] * size, path, line.place)
        return feature

    def _read_new_features(self) -> None:
        seen: Counter[str] = Counter()
        for line in self._take("feature"):
            written, *pairs = _SETTING.split(" ".join(line.text.split()))
            if written.lower() not in _KINDS:
                raise line.unsupported(f"the feature {written[:80]}")
            kind, written = _KINDS[written.lower()]
            settings = dict(zip(map(str.lower, pairs[::2]), pairs[1::2], strict=True))
            name = settings.get("name") or f"{written}{seen[written]}"
            seen[written] += "name" not in settings
            size = self._size(line, kind, settings)
            added = self._add(line, kind, name, size, settings.get("path", ""))
            if written in ("SRILM", "IRSTLM") and "order" in settings:
                added.order = line.integer(settings["order"], 0) or None
        unweighted = {feature.name.lower(): feature for feature in self._config.features.values()}
        for line in self._take("weight"):
            name, _, values = line.text.partition("=")
            if (feature := unweighted.pop(name.strip().lower(), None)) is None:
                raise line.error(f"{excerpt(name)} is no feature, or has its weights already")
            _set_weights(feature, parse_weights(values, line.place), line.place)
        for feature in unweighted.values():
            if feature.kind != "unknown":
                raise DdnlpError(
                    f"{feature.place}: {feature.name} has no weight; add it under [weight]"
                )

    def _size(self, line: _Line, kind: Kind, settings: dict[str, str]) -> int:
        """The feature's number of values, once its settings are checked."""
        for key, value in settings.items():
            is_known = value == "0" if key in _FACTOR_KEYS else key in _HARMLESS_KEYS + _READ_KEYS
            if not is_known:
                raise line.unsupported(f"the setting {key}={value}")
        if kind == "table":
            limit = settings.get("table-limit", str(DEFAULT_TABLE_LIMIT))
            self._config.table_limit = line.integer(limit, 0)
            if "num-features" not in settings:
                raise line.error("the table's number of scores is missing; add num-features=N")
            return _count_of_scores(line, settings["num-features"])
        if kind == "reordering":
            return _reordering_size(
                line, settings.get("type", ""), settings.get("num-features", "6")
            )
        return 2 if kind == "lm" and settings.get("oov-feature", "0").lower() not in _OFF else 1

    def _read_old_features(self) -> None:
        top = _Line(self._path, "")
        has_oov = "lmodel-oov-feature" in self._sections
        has_oov = has_oov and not _is_off(self._take("lmodel-oov-feature"))
        sections: dict[str, list[Feature]] = {
            "weight-d": [self._add(top, "distortion", "Distortion0", 1)],
            "weight-w": [self._add(top, "word", "WordPenalty0", 1)],
        }
        for line in self._take("distortion-file"):
            factors, kind, size, path = _fields(line, "FACTORS TYPE SCORES PATH")
            if factors != "0-0":
                raise line.unsupported(f"reordering on the factors {factors}")
            count = _reordering_size(line, kind, size)
            sections["weight-d"].append(
                self._add(line, "reordering", "LexicalReordering0", count, path)
            )
        for line in self._take("lmodel-file"):
            kind, factor, order, path = _fields(line, "KIND FACTOR ORDER PATH")
            if kind not in ("0", "1", "8", "9") or factor != "0":
                raise line.unsupported(f"a language model of kind {kind} on factor {factor}")
            sections["weight-l"] = [self._add(line, "lm", "LM0", 1 + has_oov, path)]
            if kind in ("0", "1"):
                self._config.features["lm"].order = line.integer(order, 0) or None
        for line in self._take("ttable-file"):
            if not re.match(r"(\S+\s+){3}\d+\s", line.text):  # The oldest files give no kind.
                line = line._replace(text=f"0 {line.text}")
            kind, source, target, size, path = _fields(line, "KIND FACTOR FACTOR SCORES PATH")
            if kind not in ("0", "1", "2", "6", "12") or (source, target) != ("0", "0"):
                raise line.unsupported(f"a table of kind {kind} from factor {source} to {target}")
            count = _count_of_scores(line, size)
            sections["weight-t"] = [self._add(line, "table", "TranslationModel0", count, path)]
        if self._sections.get("weight-p"):
            sections["weight-p"] = [self._add(top, "phrase", "PhrasePenalty0", 1)]
        if self._sections.get("weight-u"):
            sections["weight-u"] = [self._add(top, "unknown", "UnknownWordPenalty0", 1)]
        self._config.table_limit = self._integer("ttable-limit", DEFAULT_TABLE_LIMIT, 0)
        for section, features in sections.items() if "weight-t" in sections else ():
            self._share_weights(section, features)

    def _share_weights(self, section: str, features: list[Feature]) -> None:
        weights = [w for line in self._take(section) for w in parse_weights(line.text, line.place)]
        if len(weights) != (wanted := sum(len(feature.weights) for feature in features)):
            raise self._headings.get(section, _Line(self._path, "")).error(
                f"[{section}] has {len(weights)} weights, but the model needs {wanted}"
            )
        for feature in features:
            size = len(feature.weights)
            feature.weights, weights = weights[:size], weights[size:]


def _set_weights(feature: Feature, weights: list[float], place: str) -> None:
    if len(weights) != len(feature.weights):
        raise DdnlpError(
            f"{place}: {feature.name} has {len(weights)} weights, but {len(feature.weights)} values"
        )
    feature.weights = weights


def _is_off(lines: list[_Line]) -> bool:
    return bool(lines) and lines[0].text.lower() in _OFF


def _fields(line: _Line, shape: str) -> list[str]:
    """The last is a path, which may hold spaces. A number after it is IRSTLM's."""
    fields = line.text.split(maxsplit=shape.count(" "))
    if len(fields) <= shape.count(" "):
        raise line.error(f"expected {shape}, but found {excerpt(line.text)}")
    if bound := re.search(r"\s\d+$", fields[-1]):
        warn(
            f"{line.place}: IRSTLM's dictionary bound{bound[0]} is not read; <unk> scores as listed"
        )
    return [*fields[:-1], fields[-1][: bound.start() if bound else None].rstrip()]


def _count_of_scores(line: _Line, text: str) -> int:
    if (count := line.integer(text, 1)) > MAX_TABLE_SCORES:
        raise line.error(f"a table may have at most {MAX_TABLE_SCORES:,} scores, not {count:,}")
    return count


def _reordering_size(line: _Line, kind: str, size: str) -> int:
    if not _REORDERING.fullmatch(kind):
        raise line.unsupported(f"the reordering type {excerpt(kind)}")
    if size != "6":
        raise line.error(f"{kind} has 6 scores, not {size}")
    return 6
