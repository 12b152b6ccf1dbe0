"""Reads WordNet 3.0's database files: its examples, its definitions and its words' inflections."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

PARTS = ("noun", "verb", "adj", "adv")
_SENSE_PARTS = dict(zip("12345", (*PARTS, "adj"), strict=True))


class Synset(NamedTuple):
    part: str
    lemmas: list[str]
    definition: str
    examples: list[str]


class Reading(NamedTuple):
    """`ending` is "", "s", "ed", "ing" or "er". The last covers superlatives too."""

    lemma: str
    part: str
    ending: str


def read_synsets(folder: Path) -> Iterator[Synset]:
    for part in PARTS:
        for line in (folder / f"data.{part}").read_text().splitlines():
            if line.startswith(" "):  # The licence.
                continue
            entry, _, gloss = line.partition(" | ")
            fields = entry.split()
            lemmas = [name.partition("(")[0] for name in fields[4::2][: int(fields[3], 16)]]
            examples = [text.strip() for text in re.findall(r'"([^"]+)"', gloss)]
            yield Synset(part, lemmas, gloss.partition('"')[0].strip(" ;:,"), examples)


def sense_counts(folder: Path) -> Counter[tuple[str, str]]:
    """How often each lemma had each part of speech in WordNet's sense-tagged texts."""
    counts: Counter[tuple[str, str]] = Counter()
    for line in (folder / "cntlist.rev").read_text().splitlines():
        key, _, count = line.split()
        lemma, _, sense = key.partition("%")
        counts[lemma, _SENSE_PARTS[sense[0]]] += int(count)
    return counts


def readings(folder: Path) -> dict[str, set[Reading]]:
    """Each form of each one-word lemma, in lower case. Names have the part "name"."""
    found: dict[str, set[Reading]] = defaultdict(set)
    for synset in read_synsets(folder):
        for written in filter(str.isalpha, synset.lemmas):
            lemma = written.lower()
            part = "name" if synset.part == "noun" and written != lemma else synset.part
            found[lemma].add(Reading(lemma, part, ""))
            for form, ending in _regular_forms(lemma, part):
                found[form].add(Reading(lemma, part, ending))
    for part in PARTS:
        for line in (folder / f"{part}.exc").read_text().splitlines():
            form, lemma, *_ = line.split()
            if form.isalpha() and form != lemma:
                found[form].add(Reading(lemma, part, _irregular_ending(form, part)))
    return dict(found)


def _regular_forms(lemma: str, part: str) -> Iterator[tuple[str, str]]:
    """Some are no English, such as "runned". They do no harm, since no text has them."""
    if len(lemma) < 2 or part in ("name", "adv"):
        return
    has_y = re.search("[^aeiou]y$", lemma)
    stem = lemma[:-1] + "i" if has_y else lemma.removesuffix("e")
    if part == "adj":
        if 3 <= len(lemma) <= 6:
            yield from ((stem + "er", "er"), (stem + "est", "er"))
        return
    is_long = has_y or re.search("(s|x|z|ch|sh)$", lemma) or (part, lemma[-1]) == ("verb", "o")
    yield (stem + "es" if is_long else lemma + "s"), "s"
    if part == "verb":
        yield stem + "ed", "ed"
        yield re.sub("(?<=[^eoy])e$", "", lemma) + "ing", "ing"


def _irregular_ending(form: str, part: str) -> str:
    if part != "verb":
        return "s" if part == "noun" else "er"
    return "ing" if form.endswith("ing") else "s" if form.endswith("s") else "ed"
