"""What UD's own validator says of some CoNLL-U."""

import io

from udtools import Validator


def errors(conllu, level=3, language="ud"):
    """The sentence's id and the test's name, for each error. Warnings do not count."""
    validator = Validator(lang=language, level=level, output=None)
    state = validator.validate_end(validator.validate_file_handle(io.StringIO(conllu)))
    found = [own for own in state.error_tracker if own.is_error()]
    return [(own.sentid, own.testid) for own in found]


def conllu_of(number, heads, relations, tags):
    """Each list starts with an entry for the root."""
    rows = zip(range(len(heads)), tags, heads, relations, strict=True)
    lines = [
        f"{n}\tw\t_\t{upos}\t{xpos}\t{feats}\t{h}\t{r}\t_\t_\n"
        for n, (upos, xpos, feats), h, r in rows
    ]
    return (
        f"# sent_id = {number}\n# text = {' '.join('w' * (len(heads) - 1))}\n{''.join(lines[1:])}\n"
    )
