"""Random phrase-based models, and their derivations by brute force, straight from Moses' rules."""

import math
import random
from dataclasses import dataclass, field
from itertools import product

SOURCE, TARGET = "abcd", "vwxyz"


def random_lm(rng, order, words, coarse=False):
    """{n-gram: (log10 p, back-off)}, with positive back-offs and with missing prefixes."""
    draw = (lambda a, b: float(rng.randint(round(a), round(b)))) if coarse else rng.uniform
    words = [*words, "<s>", "</s>", *["<unk>"] * (rng.random() < 0.8)]
    ngrams = {(word,) for word in words}
    for n in range(2, order + 1):
        for _ in range(rng.choice([3, 15, 60])):
            shorter = sorted(g for g in ngrams if len(g) == n - 1)
            start = rng.choice(shorter) if rng.random() < 0.7 else rng.choices(words, k=n - 1)
            ngrams.add((*start, rng.choice(words)))
    return {
        g: (draw(-4, 0), draw(-2, 2) if len(g) < order and rng.random() < 0.7 else 0.0)
        for g in sorted(ngrams)
    }


def arpa_text(lm):
    by_order = [[g for g in lm if len(g) == n] for n in range(1, max(map(len, lm)) + 1)]
    lines = ["\\data\\", *(f"ngram {n}={len(gs)}" for n, gs in enumerate(by_order, 1))]
    for n, ngrams in enumerate(by_order, 1):
        lines += ["", f"\\{n}-grams:"]
        lines += [f"{lm[g][0]}\t{' '.join(g)}" + f"\t{lm[g][1]}" * bool(lm[g][1]) for g in ngrams]
    return "\n".join([*lines, "", "\\end\\", ""])


def lm_score(lm, words, sentence=True):
    def after(history, word):
        if (*history, word) in lm:
            return lm[(*history, word)][0]
        if not history:
            return -100.0
        return lm.get(history, (0, 0))[1] + after(history[1:], word)

    known = [word if (word,) in lm else "<unk>" for word in words]
    text = ["<s>", *known, "</s>"] if sentence else known
    return sum(after(tuple(text[max(0, i - 4) : i]), text[i]) for i in range(sentence, len(text)))


def floored_log(p):
    return max(math.log(p), -100) if p else -100


@dataclass
class Toy:
    lm: dict
    pairs: list  # (source, target, probabilities)
    reordering: dict | None
    weights: dict
    limit: int
    early: bool
    table_limit: int
    _lm_cache: dict = field(default_factory=dict)

    @classmethod
    def random(cls, seed, limits=(-1, 0, 1, 2, 3, 4)):
        """Every fourth model has whole-number scores, so that ties are common."""
        rng = random.Random(seed)
        coarse = seed % 4 == 3

        def probabilities(n):
            return [
                rng.choice([1.0, 0.5] if coarse else [rng.random()] * 30 + [0]) for _ in range(n)
            ]

        def weights(n):
            return [rng.choice([-1, 0, 1, 1]) if coarse else rng.uniform(-0.6, 1) for _ in range(n)]

        pairs = {}
        for n, share in ((1, 0.8), (2, 0.3), (3, 0.1)):
            for source in product(SOURCE, repeat=n):
                for _ in range(rng.randint(1, 3) * (rng.random() < share)):
                    target = tuple(rng.choices(TARGET, k=rng.choice([0, 1, 1, 1, 1, 1, 2, 2, 3])))
                    pairs[source, target] = probabilities(2)
        reordering = {pair: probabilities(6) for pair in pairs if rng.random() < 0.9}
        sizes = {"LM": rng.choice([1, 1, 2]), "TM": 2, "W": 1, "P": 1, "D": 1, "R": 6}
        return cls(
            random_lm(rng, seed % 5 + 1, TARGET[:-1] + "a", coarse),
            [(*pair, scores) for pair, scores in pairs.items()],
            reordering if rng.random() < 0.5 else None,
            {name: weights(size) for name, size in sizes.items()},
            rng.choice(limits),
            rng.random() < 0.3,
            0 if coarse else rng.choice([0, 2]),
        )

    @classmethod
    def with_long_contexts(cls, seed):
        """Two target words and most of their 4- or 5-grams, so that long contexts decide."""
        toy, rng = cls.random(seed, limits=(0, 2, 3)), random.Random(seed)
        order = rng.choice([4, 5, 5])
        toy.lm = {
            g: (rng.uniform(-3, 0), rng.uniform(-2, 2) * (n < order))
            for n in range(1, order + 1)
            for g in product(["v", "w", "<s>", "</s>"], repeat=n)
            if n == 1 or rng.random() < 0.6
        }
        if seed % 2:  # Nothing in the middle orders gives away what the longest n-grams hold.
            toy.lm = {g: (p, 0.0) for g, (p, _) in toy.lm.items() if len(g) in (1, order)}
        toy.pairs = [
            ((word,), target, [rng.random(), rng.random()])
            for word in SOURCE
            for target in rng.sample([("v",), ("w",), ("v", "w"), ("w", "w"), ("w", "v", "v")], 2)
        ]
        toy.weights["LM"], toy.table_limit = [rng.choice([-1, 1])], 0
        return toy

    def write(self, folder):
        def table(rows):
            return "".join(
                f"{' '.join(f)} ||| {' '.join(e)} ||| {' '.join(map(repr, p))}\n"
                for f, e, p in rows
            )

        (folder / "lm").write_text(arpa_text(self.lm))
        (folder / "table").write_text(table(self.pairs))
        features = [
            f"KENLM name=LM path=lm oov-feature={len(self.weights['LM']) - 1}",
            "PhraseDictionaryMemory name=TM path=table num-features=2 "
            f"table-limit={self.table_limit}",
            "WordPenalty name=W\nPhrasePenalty name=P\nDistortion name=D",
        ]
        weights = dict(self.weights)
        if self.reordering:
            (folder / "order").write_text(table((*k, p) for k, p in self.reordering.items()))
            features.append("LexicalReordering name=R type=msd-bidirectional-fe path=order")
        else:
            del weights["R"]
        lines = [
            f"[distortion-limit]\n{self.limit}\n[early-distortion-cost]\n{self.early}\n[feature]",
            *features,
            "[weight]",
            *(f"{name}= {' '.join(map(repr, row))}" for name, row in weights.items()),
        ]
        (folder / "moses.ini").write_text("\n".join(lines))
        return folder

    def _lm(self, words, sentence=True):
        if (words, sentence) not in self._lm_cache:
            values = [math.log(10) * lm_score(self.lm, words, sentence)]
            values.append(sum((word,) not in self.lm for word in words))
            self._lm_cache[words, sentence] = self._weigh("LM", values)
        return self._lm_cache[words, sentence]

    def _weigh(self, name, values):
        return sum(w * v for w, v in zip(self.weights[name], values, strict=False))

    def _options(self, source):
        """(target, its own score, its weighted reordering scores)"""
        found = []
        for f, e, p in self.pairs:
            if f == source:
                turns = map(floored_log, (self.reordering or {}).get((f, e), [1] * 6))
                turns = [w * v for w, v in zip(self.weights["R"], turns, strict=True)]
                found.append((e, self._weigh("TM", map(floored_log, p)), turns))
        if not found and len(source) == 1:
            found = [(source, -100, [0] * 6)]
        found = [
            (e, s + self.weights["P"][0] - self.weights["W"][0] * len(e), r) for e, s, r in found
        ]
        found.sort(key=lambda option: -option[1] - self._lm(option[0], sentence=False))
        return found[: self.table_limit or None]

    def _jump(self, s, t, last, gap):
        if not self.early:
            return abs(last + 1 - s)
        if s == gap:
            return 0
        return 2 * (t - s + 1 if t < last else t + 1 - gap if last < gap else t - last)

    def derivations(self, words):
        """(score, output) of each derivation, best first."""
        n, limit = len(words), self.limit if self.limit >= 0 else math.inf
        spans = {
            (s, t): self._options(tuple(words[s : t + 1])) for s in range(n) for t in range(s, n)
        }

        def extend(left, first, last, forward, score, output):
            if not left:
                yield score + self._lm(output), output
                return
            gap = min(left)
            for (s, t), options in spans.items():
                span = set(range(s, t + 1))
                if not span <= left or abs(last + 1 - s) > limit:
                    continue
                if s != gap and t + 1 - gap > limit:
                    continue
                turn = 0 if s == last + 1 else 1 if t + 1 == first else 2
                moved = score + forward[turn] - self.weights["D"][0] * self._jump(s, t, last, gap)
                for target, own, turns in options:
                    total = moved + own + turns[turn]
                    yield from extend(left - span, s, t, turns[3:], total, output + target)

        return sorted(extend(set(range(n)), None, -1, [0] * 3, 0, ()), reverse=True)
