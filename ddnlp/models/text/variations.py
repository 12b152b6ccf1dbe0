"""Small changes to a treebank's sentences, which show the segmenter what edited prose often has.

They take the place of lists of abbreviations and of verbs of speech.
"""

import random
from collections.abc import Iterator, Sequence
from itertools import pairwise

from ddnlp.formats.text.source import GoldSentence, GoldToken

# Shares of the places where each change can be made. Chosen by hand, and checked on slices of the
# training sets to cost nothing there.
_ABBREVIATED, _ABBREVIATED_BEFORE_NUMBERS = 0.025, 0.25
_LETTERED, _EXCLAIMED, _UNSPACED = 0.015, 0.6, 0.03
_CONTENT = ("NOUN", "PROPN", "ADJ", "VERB")
_VOWELS = str.maketrans("", "", "aeiou")


def varied(sentences: Sequence[GoldSentence]) -> Iterator[GoldSentence]:
    draws = random.Random(0)
    forms = {token.form for sentence in sentences for token in sentence.tokens}
    has_abbreviations = any(form[-1] == "." and form[:-1].isalpha() for form in forms)
    for sentence in sentences:
        tokens = [*sentence.tokens]
        if has_abbreviations and tokens[0].form[0].isupper():
            _abbreviate(tokens, draws)
        _exclaim(tokens, draws)
        if len(tokens) > 3 and tokens[-1].form in (".", "!", "?"):
            if _is_content(tokens[-2]) and draws.random() < _LETTERED:  # As in `plan B.`
                tokens.insert(-1, _spelt(tokens[-2], draws.choice(tokens[-2].form).upper()))
                tokens[-3] = tokens[-3]._replace(has_space=True)
            if draws.random() < _UNSPACED:
                tokens[-1] = tokens[-1]._replace(has_space=False)
        yield sentence._replace(tokens=tokens)


def _abbreviate(tokens: list[GoldToken], draws: random.Random) -> None:
    """Cut a word short, or drop its vowels, where no capital follows; or in a name."""
    for index, (token, following) in enumerate(pairwise(tokens[:-1])):
        is_name = all(own.form.istitle() for own in (token, following))
        if following.form[0].isdigit():  # Such places are few.
            rate = _ABBREVIATED_BEFORE_NUMBERS * (token.form.isalpha() and len(token.words) == 1)
        else:
            fits = is_name or not following.form[0].isupper()
            rate = _ABBREVIATED * (fits and _is_content(token) and len(token.form) > 4)
        if rate and len(token.form) > 2 and draws.random() < rate:
            letters = token.form[1:].translate(_VOWELS) if draws.random() < 0.4 else token.form[1:]
            tokens[index] = _spelt(token, f"{token.form[0]}{letters[: draws.randint(1, 4)]}.")


def _exclaim(tokens: list[GoldToken], draws: random.Random) -> None:
    """`"Go," Ann said` becomes `"Go!" Ann said`."""
    for index, (token, following) in enumerate(pairwise(tokens[:-1])):
        is_closing = token.form == "," and not token.has_space and following.form in '"”»'
        if is_closing and draws.random() < _EXCLAIMED:
            tokens[index] = _spelt(token, draws.choice("!?"))


def _is_content(token: GoldToken) -> bool:
    return len(token.words) == 1 and token.form.isalpha() and token.tags[0].startswith(_CONTENT)


def _spelt(token: GoldToken, form: str) -> GoldToken:
    return token._replace(form=form, words=(form,))
