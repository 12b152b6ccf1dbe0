"""A made-up language with its own full stop, elisions, contractions, clitics and plurals."""

import random

STOP = "։"


def stem(draws):
    return "".join(draws.choice("bdfgkmprt") + draws.choice("aiou") for _ in range(3))


def sentence(draws):
    """Tokens as (form, has a space after it, words as (form, lemma, UPOS))."""

    def plain(form, lemma, upos, has_space=True):
        return form, has_space, [(form, lemma, upos)]

    subject, verb, other, last = (stem(draws) for _ in range(4))
    tokens = [plain("L'", "le", "DET", False), plain(subject + "s", subject, "NOUN")]
    tokens.append(plain(verb + "ent", verb + "er", "VERB"))
    if draws.random() < 0.5:
        tokens.append(plain(f"{draws.randint(1, 99)} 000", "_", "NUM"))
    tokens += [
        ("du", True, [("de", "de", "ADP"), ("le", "le", "DET")]),
        plain(other, other, "NOUN"),
    ]
    tokens.append((last + "que", False, [(last, last, "NOUN"), ("que", "que", "CCONJ")]))
    return [*tokens, plain(STOP, STOP, "PUNCT")]


def treebank(count, seed):
    """CoNLL-U, and its text. Every word hangs on the verb."""
    draws, lines, text = random.Random(seed), [], ""
    for _ in range(count):
        number = 0
        for form, has_space, words in sentence(draws):
            misc = "_" if has_space else "SpaceAfter=No"
            if len(words) > 1:
                lines.append(f"{number + 1}-{number + 2}\t{form}" + "\t_" * 7 + f"\t{misc}")
            for word, lemma, upos in words:
                number += 1
                arc = "0\troot" if upos == "VERB" else "3\tdep"
                own = misc if len(words) == 1 else "_"
                lines.append(f"{number}\t{word}\t{lemma}\t{upos}\t_\t_\t{arc}\t_\t{own}")
            text += form + " " * has_space
        lines.append("")
    return "\n".join(lines) + "\n", text
