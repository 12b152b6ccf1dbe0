"""The dependency model's hashed features, for many parts at once.

A template's hash is the XOR of a key for each word of the part and one for its context.
A sentence's rows are the root, its n words, the right and left stops, a start, and nowhere.
Then come words under alternative tags, with the links of their words.
"""

from collections import Counter
from collections.abc import Sequence
from functools import reduce
from itertools import combinations, pairwise
from operator import or_
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ddnlp.models.dependency.attributes import ATTRIBUTES
from ddnlp.models.dependency.templates import CONTEXTS, LINKS, PARTS, ROLES, expand_templates
from ddnlp.verify.problem import Ints, Mask

Hashes = NDArray[np.uint32]

_FLAGS, _LEFT, _RIGHT, _COARSE = range(4)
_AGREEING, _ALIKE = slice(4, 8), slice(10, 15)
_MARKS = 8
_BETWEEN = CONTEXTS.index("between")
_MOST_COARSE_TAGS = 32
_DISTANCES = np.array([0, 1, 2, 3, 4, 5, 7, 11, 20])
_PRIORS = np.array([-0.02, -0.1, -0.3, -0.7, -1.3, -2.2, -3.5, -5.0])
_CROSSINGS = np.array([0.05, 0.2, 0.45, 0.8, 1.2, 2.0], np.float32)


def _mix(high: ArrayLike, low: ArrayLike) -> Hashes:
    key = np.asarray(high).astype(np.uint64) << 32 | np.asarray(low).astype(np.uint64)
    key = (key ^ key >> 32) * 0x9E3779B97F4A7C15
    return np.asarray((key ^ key >> 29) * 0xBF58476D1CE4E5B9 >> 32).astype(np.uint32)


class Words:
    """A sentence as features see it. `links[name][row]` is the row to which a link leads."""

    def __init__(self, attributes: Hashes, alternatives: Sequence[int] = ()) -> None:
        """`attributes` has those of the words, and then of the alternatives, which name words."""
        given = attributes.reshape(-1, len(ATTRIBUTES))
        self.n = n = len(given) - len(alternatives)
        self.word_of = np.array([*range(n + 5), *alternatives])
        self.start, self.nowhere = n + 3, n + 4
        self.positions = self.word_of.copy()
        self.positions[n + 2] = 0
        self.attributes = np.zeros((len(self.word_of), len(ATTRIBUTES)), np.uint32)
        self.attributes[1 : n + 1], self.attributes[n + 5 :] = given[:n], given[n:]
        self.attributes[[0, *range(n + 1, n + 5)], 1:] = np.arange(1, 6)[:, None]
        self.links = {name: [self.nowhere] * (n + 5) for name in LINKS} | {"": [*range(n + 5)]}
        for name in ("-1", "-2", "+1", "+2"):
            for word in range(1, n + 1):
                if 1 <= word + int(name) <= n:
                    self.links[name][word] = word + int(name)
        # Columns: three flags, each coarse tag, and one for none. Rows: counts before a position.
        own = self.attributes[1 : n + 1]
        self.tags = np.array([*dict.fromkeys(own[:, _COARSE].tolist())][:_MOST_COARSE_TAGS])
        has_tag = own[:, [_COARSE]] == self.tags
        marks = np.column_stack([own[:, [_FLAGS]] >> np.arange(3) & 1, has_tag, np.zeros(n, int)])
        self._counts = np.zeros((n + 2, marks.shape[1]), np.int32)
        self._counts[2:] = marks.cumsum(0)
        has_tag = self.attributes[:, [_COARSE]] == self.tags
        self._counter = np.where(has_tag.any(1), 3 + has_tag.argmax(1), -1)
        self._counter[[0, *range(n + 1, n + 5)]] = -1
        self.log_prior = np.zeros((n + 5, n + 5))
        self._arcs_below: NDArray[np.float32] | None = None

    def set_prior(self, prior: NDArray[np.float64], heads: Sequence[int]) -> None:
        """Take the arcs' probabilities, and each word's likeliest head."""
        side = self.n + 1
        self.log_prior[:side, 1:side] = np.log(np.maximum(prior[:, 1:], 1e-12))
        # The model counts crossings in single precision.
        by_row = (prior + prior.T).cumsum(1).astype(np.float32)
        self._arcs_below = np.zeros((side + 1, side + 1), np.float32)
        self._arcs_below[1:, 1:] = by_row.cumsum(0)
        children: list[list[int]] = [[] for _ in range(side)]
        for m, h in enumerate(heads, 1):
            self.links[":head"][m] = h
            children[h].append(m)
        flags = self.attributes[:, _FLAGS].tolist()
        for h in range(1, side):
            self._link_children(h, children[h], flags)
        self.attributes[:, [_LEFT, _RIGHT]] = self.attributes[self.word_of][:, [_LEFT, _RIGHT]]
        for name, child, beside, order in (
            (":before", ":first", "-1", range(1, side)),
            (":after", ":last", "+1", range(self.n, 0, -1)),
        ):
            for word in order:
                below = self.links[child][word]
                is_leaf = below == self.nowhere
                self.links[name][word] = (
                    self.links[beside][word] if is_leaf else self.links[name][below]
                )

    def _link_children(self, h: int, children: list[int], flags: list[int]) -> None:
        left, right = [m for m in children if m < h], [m for m in children if m > h]
        self.attributes[h, _LEFT] = reduce(or_, (flags[m] for m in left), 0)
        self.attributes[h, _RIGHT] = reduce(or_, (flags[m] for m in right), 0)
        for s, m in pairwise(children):
            self.links[":rightsibling"][s], self.links[":leftsibling"][m] = m, s
        choices = {
            ":first": left,
            ":second": left[1:],
            ":nearleft": left[::-1],
            ":nearright": right,
            ":last": right[::-1],
            ":marker": [m for m in (*left[::-1], *right) if flags[m] & _MARKS],
        }
        for name, words in choices.items():
            self.links[name][h] = words[0] if words else self.nowhere

    def contexts(self, names: Sequence[str], first: Ints, second: Ints) -> tuple[Ints, Mask]:
        """For pairs of rows: the value of each context, and which of `tags` are between them."""
        places = self.positions[first], self.positions[second]
        left, right = np.minimum(*places), np.maximum(*places)
        between = self._counts.take(np.maximum(right, left + 1), 0)
        between -= self._counts.take(left + 1, 0)
        values = np.empty((len(names), len(first)), np.int64)
        for row, name in enumerate(names):
            values[row] = self._value(name, first, second, left, right, between)
        return values.T, between[:, 3:-1] > 0

    def _value(
        self, name: str, first: Ints, second: Ints, left: Ints, right: Ints, between: Ints
    ) -> Ints | int:
        value: Ints | int = 0
        if name == "distance":
            value = _DISTANCES.searchsorted(right - left)
        elif name == "agreement":
            a, b = (self.attributes[:, _AGREEING].take(rows, 0) for rows in (first, second))
            value = ((a != 0) * (b != 0) * (1 + (a == b))) @ [27, 9, 3, 1]
        elif name == "alike":
            a, b = (self.attributes[:, _ALIKE].take(rows, 0) for rows in (first, second))
            value = (a == b) @ [16, 8, 4, 2, 1]
        elif name == "barriers":
            value = np.minimum(between[:, :3], [3, 2, 2]) @ [16, 4, 1]
        elif name == "rank":
            pairs = np.arange(len(first))
            like_first, like_second = (between[pairs, self._counter[r]] for r in (first, second))
            value = 4 * np.minimum(like_first, 3) + np.minimum(like_second, 2)
        elif name == "prior":
            logs = self.log_prior[self.word_of[first], self.word_of[second]]
            value = (-_PRIORS).searchsorted(-logs)
        elif name == "crossings" and self._arcs_below is not None:
            below, end = self._arcs_below, np.minimum(right, self.n)
            inside = [below[end, j] - below[left + 1, j] for j in (left, self.n + 1, end + 1)]
            bins = 1 + np.searchsorted(_CROSSINGS, inside[0] + inside[1] - inside[2])
            value = bins * ((right <= self.n) & (right - left >= 2))
        elif name == "kinship":
            up = np.array(self.links[":head"])
            first, second = self.word_of[first], self.word_of[second]
            x, y = up[first], up[second]
            kin = [y == first, x == second, x == y, up[y] == first, up[x] == second]
            value = np.argmax([*kin, up[y] == x, up[x] == y, first == first], axis=0)
        return value


class Features(NamedTuple):
    """`single` has a row for each part. Row r of `repeated` has more, of the part `owners[r]`."""

    single: Hashes
    owners: Ints
    repeated: Hashes


class Templates:
    """Those of one kind of part."""

    def __init__(self, kind: str, lines: Sequence[str]) -> None:
        templates = expand_templates(kind, lines)
        self.kind, self._count = kind, len(templates)
        self._salts = _mix([PARTS.index(kind) + 1], np.arange(self._count))
        contexts = np.array([context for context, _ in templates], np.int64)
        # A template of this context has a feature for each tag between the words.
        is_repeated = contexts == _BETWEEN
        self._single, self._repeated = np.flatnonzero(~is_repeated), np.flatnonzero(is_repeated)
        self._contexts, self._context_of = np.unique(contexts[self._single], return_inverse=True)
        self._names = [CONTEXTS[context] for context in self._contexts]
        # A key absorbs its slots in turn, so round r has the r-th slot of every key.
        rounds: dict[int, list[tuple[int, ...]]] = {}
        for number, (_, slots) in enumerate(templates):
            seen: Counter[int] = Counter()
            for role, link, attribute in slots:
                rounds.setdefault(seen[role], []).append((number, role, link, attribute))
                seen[role] += 1
        self._rounds = [np.array(slots).T for slots in rounds.values()]

    def keys(self, words: Words) -> Hashes:
        """By row, role and template."""
        links = np.array([words.links[name] for name in LINKS]).T[words.word_of]
        links[:, 0] = range(len(links))
        keys = np.zeros((len(links), len(ROLES[self.kind]), self._count), np.uint32)
        keys[:, 0] = self._salts
        for number, role, link, attribute in self._rounds:
            state = keys[:, role, number] + self._salts[number] + role.astype(np.uint32)
            keys[:, role, number] = _mix(state, words.attributes[links[:, link], attribute])
        return keys

    def features(self, words: Words, keys: Hashes, parts: Ints) -> Features:
        """`parts` have a column for each role."""
        rows = parts.T.copy()
        if self.kind in ("siblings", "grand-siblings", "tri-siblings"):
            head = ROLES[self.kind].index("h")
            rows[head + 1, rows[head + 1] == rows[head]] = words.start
        plain = reduce(np.bitwise_xor, (keys[own, role] for role, own in enumerate(rows)))
        place, order = words.positions[parts.T], (parts[:, 0] == 0).astype(np.int64)
        for i, j in sorted((i, j) for j, i in combinations(range(len(place)), 2)):
            order = 3 * order + 1 + np.sign(place[i] - place[j])
        order *= len(CONTEXTS)
        first = parts[:, 0 if self.kind == "grandparents" else -2]
        values, is_between = words.contexts(self._names, first, parts[:, -1])
        by_context = _mix(order[:, None] + self._contexts, values) * (self._contexts > 0)
        single = plain[:, self._single] ^ by_context[:, self._context_of]
        if not len(self._repeated):
            return Features(single, order[:0], single[:0])
        owners, tags = is_between.nonzero()
        by_tag = _mix(np.arange(order.max() + 1)[:, None] + _BETWEEN, words.tags)
        repeated = plain[:, self._repeated].take(owners, 0) ^ by_tag[order[owners], tags, None]
        return Features(single, owners, repeated)
