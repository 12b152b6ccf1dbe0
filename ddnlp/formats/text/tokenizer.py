"""Split English prose into sentences and tokens as the GUM treebank does, by rule.

Tokens are always substrings of the text: quotes and dashes are not rewritten.
"""

import re
from collections.abc import Iterable, Iterator

from ddnlp.formats.text.source import Span


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


# These keep their full stop, and never end a sentence.
_TITLES = _words(
    "mr mrs ms messrs mlle mme dr drs prof st mt ft sen rep reps gov gen col lt sgt capt cpl adm "
    "rev hon pres fr vs v cf e.g i.e viz approx ca"
)
# These keep it, and end a sentence only before one of _SENTENCE_STARTERS.
_ABBREVIATIONS = _words(
    "etc inc ltd co corp bros jr sr esq al ave blvd rd dept univ assn govt attn jan feb apr aug "
    "sep sept oct nov dec mon tue tues thu thur thurs fri ph.d eds pp lbs oz ibid resp incl calif"
)
# These are ordinary words too, and keep it only before a number.
_BEFORE_NUMBERS = _words("no nos fig figs vol vols ch sec art eq ref ed op est mar jun jul p c b d")
_SENTENCE_STARTERS = _words(
    "A After Also Although An And As At But For He Her His How However I If In It Its Many Most My "
    "On Our She So Some That The Their Then There These They This Those Thus We What When While "
    "Why You"
)
# GUM splits at hyphens, but not after these.
_PREFIXES = _words(
    "anti bi co counter cross de e ex extra hyper inter intra macro micro mid mini mis multi non "
    "over para post pre pro proto pseudo re semi socio sub super trans tri ultra un uni vice"
)
# Two words written as one, and the length of the first.
_CONTRACTIONS = {
    **dict.fromkeys(_words("cannot gonna wanna gotta lemme gimme outta didnt"), 3),
    "dont": 2,
    "doesnt": 4,
}

_SPACE = r"\s\u200b\ufeff"
_MARKS = r"\u0300-\u036f\u0483-\u0489\u0591-\u05c7\u064b-\u065f\u0900-\u0963\u0966-\u0dff\u00ad"
_LETTER = rf"[\w{_MARKS}]"
_TOKEN = re.compile(
    rf"""
      (?:(?:https?|ftp)://|www\.)[^{_SPACE}<>"“”]*[^{_SPACE}<>"“”.,;:!?)\]'’]
    | \w[\w.+-]{{0,63}}@\w[\w-]*(?:\.\w[\w-]*)+
    | (?P<initials>(?:[^\W\d_]\.){{2,}})(?!\w)
    | (?: uh-huh | uh-oh | mm-hmm? | c\+\+ | ['’](?:\d0s|em|til|cause|cuz|s)
        | \d{{4}}-\d\d-\d\d | \d\d?/\d\d?(?:/\d{{2,4}})?
        | (?:\d{{1,3}}-){{1,3}}\d{{4}}(?<=\d{{3}}-....)
      )(?!\w)
    | (?<!\S)[:;]-?[)(](?!\S)
    | (?-i:US|[AC])\$
    | (?P<word>
        (?:(?:{"|".join(sorted(_PREFIXES))})[-‐‑](?=\w))*
        (?:(?<!\w)[@\#](?=[^\W\d])|(?<![\w.)\]"”])\.(?=\d))?
        {_LETTER}+
        (?:(?:['’&]|(?<=\d)[,:](?=\d)|\.(?=(?-i:[a-z\d]))|(?<=\bPh)\.){_LETTER}+)*
      )
    | \.{{2,}} | \.?[!?]+ | `` | '' | (?P<repeated>[-*=+<>~])(?P=repeated)+
    | [^{_SPACE}](?:[\ufe0f\U0001f3fb-\U0001f3ff{_MARKS}]|\u200d[^{_SPACE}])*
    """,
    re.VERBOSE | re.IGNORECASE,
)
_CLITIC = re.compile(r"(?<=\w)(?:n['’]t|['’](?:s|m|d|re|ve|ll))$", re.IGNORECASE)
_UNIT = re.compile(r"(\d[\d.,:]*)([ap]m|[kcm]m|[km]g|ml|ft|mph|lbs?|[KMG]B|[AP]M)")
_NUMBER_FOLLOWS = re.compile(r"\.\s*\d")
_SENTENCE_END = re.compile(r"[.!?…。！？]+")
_CLOSERS = frozenset(["”", "’", ")", "]", "»", '"', "'", "''"])
_OPENERS = "“‘([«\"'`"
_CITATION = re.compile(r"\s*\[\d[\d,–\s-]{0,30}\]")
_NEXT_WORD = re.compile(rf"[{_SPACE}{re.escape(_OPENERS)}]*(\w*)")


def token_spans(text: str) -> Iterator[Span]:
    """The start and end of each token."""
    position = 0
    while match := _TOKEN.search(text, position):
        start, position = match.span()
        if (word := match["word"]) is not None:
            if text.startswith(".", position) and _keeps_full_stop(word, text, position):
                position += 1
            else:
                for length in _cuts(word):
                    yield start, match.start() + length
                    start = match.start() + length
        yield start, position


def sentence_spans(text: str) -> Iterator[list[Span]]:
    """The tokens of each sentence of one paragraph."""
    sentence: list[Span] = []
    may_end = False
    attached_until = 0
    for start, end in token_spans(text):
        token = text[start:end]
        if may_end and start >= attached_until:
            touches = start == sentence[-1][1]
            if citation := _CITATION.match(text, start):
                attached_until = citation.end()
            elif not (token in _CLOSERS and (touches or token in "”)]»")):
                may_end = False
                if not touches and _starts_sentence(text, start, sentence):
                    yield sentence
                    sentence = []
        sentence.append((start, end))
        if _SENTENCE_END.fullmatch(token) or (
            token[-1] == "." and token[:-1].lower() not in _TITLES
        ):
            may_end = True
    if sentence:
        yield sentence


def tokenize(text: str) -> list[str]:
    return [text[start:end] for start, end in token_spans(text)]


def _keeps_full_stop(word: str, text: str, end: int) -> bool:
    if text.startswith("..", end) or (len(word) > 1 and word.isupper() and "." not in word):
        return False
    lower = word.lower()
    if lower in _TITLES or lower in _ABBREVIATIONS:
        return True
    if lower in _BEFORE_NUMBERS and _NUMBER_FOLLOWS.match(text, end):
        return True
    is_initial = len(word) == 1 and word.isupper() and word != "I"
    return is_initial and _next_word(text, end + 1) not in ("", *_SENTENCE_STARTERS)


def _cuts(word: str) -> Iterable[int]:
    """Where to split a word inside: `should|n't|'ve`, `can|not`, `5|km`."""
    if word.isalpha():
        return [_CONTRACTIONS[word.lower()]] if word.lower() in _CONTRACTIONS else ()
    if unit := _UNIT.fullmatch(word):
        return [unit.end(1)]
    cuts = [len(word)]
    while len(cuts) < 4 and (clitic := _CLITIC.search(word, max(0, cuts[0] - 3), cuts[0])):
        cuts.insert(0, clitic.start())
    return cuts[:-1]


def _next_word(text: str, position: int) -> str:
    match = _NEXT_WORD.match(text, position, position + 100)
    return match[1] if match else ""


def _starts_sentence(text: str, start: int, before: list[Span]) -> bool:
    """Whether a sentence starts here, after a mark that may end the one `before`."""
    word = _next_word(text, start)
    last = text[slice(*before[-1])]
    if text[start] in ",;:.!?":
        return False
    if len(before) == 2 and last == "." and text[slice(*before[0])].isdigit():
        return False  # A list number.
    if last == ".":
        return True
    if last.endswith((".", "…")):  # An abbreviation or an ellipsis.
        return word in _SENTENCE_STARTERS and text[start] not in "(["
    return not word[:1].islower()
