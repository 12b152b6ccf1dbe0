"""The decoders of your own scores, against the usual code for each problem, on one thread."""

import time

import numpy as np
from common import figure, target
from scipy.optimize import linear_sum_assignment
from ufal.chu_liu_edmonds import chu_liu_edmonds

import ddnlp

LABELS = ["O", *(f"{prefix}-{kind}" for kind in ("PER", "ORG", "LOC", "MISC") for prefix in "BI")]


def timed(work, repeats=5):
    """The least CPU time, and the answer."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        answer = work()
        times.append(time.process_time() - start)
    return min(times), answer


def compare(claim, ours, theirs, met):
    (own, found), (other, wanted) = timed(ours), timed(theirs)
    same = sum(np.array_equal(a, b) for a, b in zip(found, wanted, strict=True))
    target("the same answers", f"{same} of {len(found)}", same == len(found))
    measured = f"{1e3 * own:.1f} against {1e3 * other:.1f} ms, {other / own:.2f} times as fast"
    target(claim, measured, met(other / own))


def viterbi(emissions, transitions):
    best, back = emissions[0], []
    for scores in emissions[1:]:
        paths = best[:, None] + transitions
        back.append(paths.argmax(0))
        best = paths.max(0) + scores
    tags = [best.argmax()]
    for choices in reversed(back):
        tags.append(choices[tags[-1]])
    return tags[::-1]


def one_root_tree(arcs):
    """A large price on the root's arcs leaves it one, which is how that package's users do it."""
    scores = np.ascontiguousarray(arcs.T)
    scores[:, 0] -= 1e4
    return chu_liu_edmonds(scores)[0]


def main():
    rng = np.random.default_rng(0)
    print("decode_tags, 1,000 sentences of 25 words and 9 labels")
    emissions, transitions = rng.normal(size=(1000, 25, 9)), rng.normal(size=(9, 9))
    compare(
        "10 times as fast as Viterbi in numpy",
        lambda: ddnlp.decode_tags(emissions, transitions).tags,
        lambda: [viterbi(scores, transitions) for scores in emissions],
        lambda ratio: ratio >= 10,
    )
    seconds, _ = timed(lambda: ddnlp.decode_tags(emissions, labels=LABELS, scheme="BIO").spans)
    figure("under BIO, with the spans", f"{1e3 * seconds:.1f} ms")

    print("decode_dependencies, 1,000 sentences of 25 words")
    arcs = rng.normal(size=(1000, 26, 26))
    compare(
        "no slower than ufal.chu_liu_edmonds",
        lambda: ddnlp.decode_dependencies(arcs).heads,
        lambda: [one_root_tree(scores) for scores in arcs],
        lambda ratio: ratio >= 1,
    )

    print("decode_alignment, 100 calls on all-positive 50 by 50 matrices")
    matrices = rng.random((100, 50, 50))
    compare(
        "under 10 times scipy's assignment",
        lambda: [[j for _, j in ddnlp.decode_alignment(links).links] for links in matrices],
        lambda: [linear_sum_assignment(links, maximize=True)[1] for links in matrices],
        lambda ratio: ratio > 0.1,
    )


if __name__ == "__main__":
    main()
