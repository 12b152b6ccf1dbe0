"""Which branches of a Universal Dependencies tree may be cut.

Only modifiers may go, and only where no rule below holds them. Every other relation, known or not,
stays with its head: subjects, objects, auxiliaries, prepositions, determiners and parts of names.
"""

from ddnlp.formats.text.documents import Syntax
from ddnlp.models.summary import english

OPTIONAL = (
    *("acl", "advcl", "advmod", "amod", "appos", "bracketed", "cc", "conj", "discourse", "list"),
    *("nmod", "obl", "parataxis", "reparandum", "vocative"),
)
OPENERS = {"(": ")", "[": "]", "{": "}", "-lrb-": "-rrb-", "-lsb-": "-rsb-", "（": "）"}
SEPARATORS = frozenset([",", ";", ":", "-", "--", "–", "—"])

_ASIDES = ("discourse", "list", "reparandum", "vocative")
_COMPLEMENTS = ("obj", "ccomp", "xcomp")
_SUBJECTS = ("nsubj", "csubj", "expl")


class Branches:
    """One sentence's tree, with the span of each word's branch."""

    def __init__(self, forms: list[str], syntax: Syntax) -> None:
        self.forms, self.words = forms, [form.lower() for form in forms]
        self.heads, self.tags = list(syntax.heads), syntax.tags
        self._features, self._subtypes = syntax.features, syntax.relations
        self.relations = [relation.partition(":")[0].lower() for relation in syntax.relations]
        self.root = self.heads.index(-1)
        self.children: list[list[int]] = [[] for _ in forms]
        for word, head in enumerate(self.heads):
            if word != self.root:
                self.heads[word] = self.root if head < 0 else head
                self.children[self.heads[word]].append(word)
        order = [self.root]
        for word in order:
            order += self.children[word]
        self.first, self.last = list(range(len(forms))), list(range(len(forms)))
        self._negates = [self._is_negation(word) for word in range(len(forms))]
        for word in reversed(order[1:]):
            head = self.heads[word]
            self.first[head] = min(self.first[head], self.first[word])
            self.last[head] = max(self.last[head], self.last[word])
            if self.relations[word] not in ("acl", "advcl", "parataxis", "conj", "appos"):
                self._negates[head] |= self._negates[word]
        # A fragment has no core to keep, and is often a wrong parse.
        self._is_clause = (
            self._has(self.root, (*_SUBJECTS, "cop")) or self.tags[self.root] == "VERB"
        )
        # Under a negation or a condition, less detail claims more: "not on Monday", "if very ill".
        self._is_guarded = [False] * len(forms)
        for word in order:
            is_own_clause = self.relations[word] == "parataxis" or (
                self.relations[word] == "conj" and self._has(word, _SUBJECTS)
            )
            inherited = word != self.root and self._is_guarded[self.heads[word]]
            self._is_guarded[word] = (
                (inherited and not is_own_clause)
                or self._negates[word]
                or not self._markers(word).isdisjoint(("if", "unless", "all", "every", "only"))
            )

    def kind(self, word: int) -> str | None:
        """Which of OPTIONAL the word's branch is, or None if it must stay with its head."""
        relation = self.relations[word]
        if word == self.root:
            return None
        if OPENERS.get(self.words[self.first[word]]) == self.words[self.last[word]]:
            is_core = relation in (*_SUBJECTS, *_COMPLEMENTS, "nummod", "compound", "punct")
            return None if is_core or self._negates[word] else "bracketed"
        if relation not in OPTIONAL or not self._is_clause:
            return None
        if self._would_strand(word) or self.words[self.first[word]] == "as":
            return None
        if relation in _ASIDES:
            return None if self._negates[word] else relation
        if self._is_guarded[self.heads[word]] and not self._is_comment(word):
            return None
        may_go: bool = getattr(self, f"_may_cut_{relation}")(word, self.heads[word])
        return relation if may_go else None

    def closing_conjunct(self, word: int) -> int:
        """The next conjunct with a conjunction, without which `A, B` would dangle."""
        later = [c for c in self._of(self.heads[word], "conj") if c >= word]
        return next((c for c in later if self._has(c, ("cc",))), word)

    def _of(self, word: int, *relations: str) -> list[int]:
        return [child for child in self.children[word] if self.relations[child] in relations]

    def _has(self, word: int, relations: tuple[str, ...]) -> bool:
        return bool(self._of(word, *relations))

    def _markers(self, word: int) -> set[str]:
        return {self.words[child] for child in self._of(word, "case", "mark", "advmod", "det")}

    def _is_negation(self, word: int) -> bool:
        features = self._features[word]
        is_marked = "Polarity=Neg" in features or "PronType=Neg" in features
        return self.words[word] in english.NEGATIONS or (is_marked and self.tags[word] != "ADJ")

    def _is_set_off(self, word: int) -> bool:
        """Whether punctuation divides the branch from its head."""
        edge, step = (self.first[word], -1) if word > self.heads[word] else (self.last[word], 1)
        return not SEPARATORS.isdisjoint(self.words[i] for i in (edge, edge + step) if self._in(i))

    def _in(self, index: int) -> bool:
        return 0 <= index < len(self.words)

    def _would_strand(self, word: int) -> bool:
        """Whether a word just before the branch looks ahead to it, whatever the tree says."""
        first, after = self.first[word], self.last[word] + 1
        before = self.words[max(first - 6, 0) : first]
        is_half = "and" not in before and not {"between", "both", "either"}.isdisjoint(before)
        if is_half and self.relations[word] == "conj":
            return True
        is_last = not self._in(after) or not self.words[after][0].isalnum()
        return is_last and bool(before) and before[-1] in english.LOOKING_AHEAD

    def _is_comment(self, word: int) -> bool:
        """A branch that is outside the scope of its head's negation."""
        relation = self.relations[word]
        return relation == "cc" or (
            relation in ("appos", "acl", "parataxis") and self._is_set_off(word)
        )

    def _is_capital(self, word: int) -> bool:
        return self.forms[word][:1].isupper()

    def _is_name(self, word: int, head: int) -> bool:
        return self._is_capital(word) and self._is_capital(head)

    def _is_graded(self, word: int) -> bool:
        features = self._features[word]
        return (
            any(grade in features for grade in ("Degree=Cmp", "Degree=Sup", "NumType=Ord"))
            or self.words[word] in ("first", "last", "only", "same", "second", "third", "enough")
            or self.words[word] in ("identical", "similar", "different", "equal")
            or (self.tags[word] == "ADJ" and self.words[word].endswith("est"))
            or not self._markers(word).isdisjoint(("most", "least", "more", "less", "too", "as"))
        )

    def _is_ranked(self, word: int) -> bool:
        """Whether the word needs its field: "the largest city in Ohio", "too big to fail"."""
        return any(map(self._is_graded, [word, *self._of(word, "amod")]))

    def _may_cut_advmod(self, word: int, head: int) -> bool:
        is_of_amount = self.tags[head] == "NUM" or self.relations[head] == "nummod"
        is_complement = word > head and not self._has(head, (*_COMPLEMENTS, "cop"))
        return not (
            self.words[word] in english.BINDING_ADVERBS
            or "PronType=Int" in self._features[word]
            or is_of_amount
            or (is_complement and not self._is_set_off(word))
            or self._has(word, ("obl", "advcl", "ccomp"))
            or self._breaks_article(word)
        )

    def _may_cut_amod(self, word: int, head: int) -> bool:
        # "A good idea" without its adjective says nothing.
        is_the_point = self._has(head, ("cop",)) or (
            self.relations[head] == "obj" and self.words[self.heads[head]] in ("has", "have", "had")
        )
        # The nearest one often says which kind is meant: "middle school", "the human condition".
        is_the_kind = word == self._of(head, "amod")[-1] and (
            self.tags[word] == "VERB" or not self._has(head, ("compound",))
        )
        return not (
            is_the_kind
            or self.words[word] in english.BINDING_ADJECTIVES
            or self._is_graded(word)
            or self._is_ranked(head)
            or self._is_capital(head)
            or self.relations[head] in ("compound", "amod")
            or (self.relations[head] == "nsubj" and not self._has(head, ("det", "nmod")))
            or (is_the_point and word == self._of(head, "amod")[0])
            or self._breaks_article(word)
        )

    def _breaks_article(self, word: int) -> bool:
        """ "An old man" must not become "an man"."""
        before, after = self.first[word] - 1, self.last[word] + 1
        if not (self._in(before) and self._in(after) and self.words[before] in ("a", "an")):
            return False
        # Another modifier after it may go too, so all up to the noun must suit the article.
        noun = max(after, self.heads[before])
        wants_vowel = self.words[before] == "an"
        return any((text[0] in "aeiou") != wants_vowel for text in self.words[after : noun + 1])

    def _may_cut_nmod(self, word: int, head: int) -> bool:
        markers = self._markers(word)
        if word < head or self._is_ranked(head) or not markers.isdisjoint(english.CONDITIONS):
            return False
        if self._is_set_off(word):
            return not markers.intersection(("of", "to")) and not self.words[word].isdigit()
        is_bare = not self._has(head, ("amod", "compound")) and self.tags[head] != "PROPN"
        return not (
            markers.isdisjoint(english.PLACE_PREPOSITIONS | english.ADJUNCT_PREPOSITIONS)
            or is_bare
            or self.relations[head] == "nsubj"
        )

    def _may_cut_obl(self, word: int, head: int) -> bool:
        markers = self._markers(word)
        if not markers.isdisjoint(english.CONDITIONS) or self._subtypes[word] == "obl:arg":
            return False
        if word < head:
            is_stranded = any(case > head for case in self._of(word, "case"))
            is_question = self.words[word] in ("which", "whom", "what", "who")
            return self._has(head, _SUBJECTS) and not (
                is_stranded or is_question or word > self._of(head, *_SUBJECTS)[0]
            )
        if self._is_ranked(head) or markers.intersection(("of", "to", "from", "into")):
            return False
        if self._is_set_off(word) or not markers.isdisjoint(english.ADJUNCT_PREPOSITIONS):
            return True
        is_complete = self._has(head, _COMPLEMENTS) or word != min(
            other for other in self._of(head, "obl") if other > head
        )
        is_adjunct = not self._has(word, ("case",)) or markers & english.PLACE_PREPOSITIONS
        return is_complete and bool(is_adjunct) and self.words[head] not in english.PLACING_VERBS

    def _may_cut_advcl(self, word: int, head: int) -> bool:
        markers = self._markers(word)
        if not markers.isdisjoint(english.CONDITIONS) or self._is_ranked(head):
            return False
        is_inverted = not markers and self._has(word, _SUBJECTS)  # "Had I known".
        is_adjunct = markers & {
            "because",
            "although",
            "though",
            "while",
            "after",
            "before",
            "since",
        }
        return not is_inverted and (self._is_set_off(word) or bool(is_adjunct))

    def _may_cut_acl(self, word: int, head: int) -> bool:
        return word > head and self._is_set_off(word)

    def _may_cut_appos(self, word: int, head: int) -> bool:
        introduced = ":" in self.words[max(self.first[word] - 1, 0) : self.first[word] + 1]
        names_it = self.tags[word] == "PROPN" and self.tags[head] != "PROPN"
        return self._is_set_off(word) and not (introduced or names_it or self.words[word].isdigit())

    def _may_cut_parataxis(self, word: int, head: int) -> bool:
        introduced = ":" in self.words[max(self.first[word] - 1, 0) : self.first[word] + 1]
        is_reported = not english.REPORTING_VERBS.isdisjoint((self.words[word], self.words[head]))
        is_apart = self._is_set_off(word) and self._has(head, _SUBJECTS)
        return is_apart and not (is_reported or introduced)

    def _may_cut_cc(self, word: int, head: int) -> bool:
        return head == self.root and self._subtypes[word] == "cc"

    def _may_cut_conj(self, word: int, head: int) -> bool:
        conjunctions = {self.words[cc] for cc in self._of(self.closing_conjunct(word), "cc")}
        if self._has(word, _SUBJECTS) and head == self.root:
            is_apart = self._has(word, ("cc",)) or self._is_set_off(word)
            return is_apart and conjunctions <= {"and", "but", "so"} and self._has(head, _SUBJECTS)
        shares_a_tail = any(
            child > word and self.relations[child] in _COMPLEMENTS for child in self.children[head]
        )
        lacks_object = self._has(word, _COMPLEMENTS) and self.first[word] == head + 1
        return conjunctions == {"and"} and not (
            self.relations[head] in ("nsubj", "compound", "nummod", "nmod", "appos", "case")
            or any(cc < head and self._subtypes[cc] != "cc" for cc in self._of(head, "cc"))
            or not self._markers(head).isdisjoint(("between", "both", "among"))
            or self._is_name(word, head)
            or shares_a_tail
            or (lacks_object and self.tags[head] == "VERB")
        )
