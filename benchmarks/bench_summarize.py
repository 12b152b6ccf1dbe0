"""Exactness, ROUGE, speed and size of `summarize`; docs/benchmarks.md has the method."""

import argparse
import json
import statistics
import sys
import tempfile
from collections import defaultdict
from itertools import accumulate, islice, pairwise, takewhile
from pathlib import Path

from common import measure, target

import ddnlp
from ddnlp.evaluate.rouge import rouge_recall
from ddnlp.formats.text.documents import Document, count_words, with_trees
from ddnlp.models.summary.concepts import terms_of_text
from ddnlp.solve.certificate import gap_is_closed

SUMMARIES = Path(__file__).resolve().parents[2] / "shared" / "data" / "summaries"
PATIENT_ILP = ddnlp.Options(solver="ilp", time_limit=600)
LARGE_SENTENCES, LARGE_BUDGET = 5000, 100


def lead(document: Document, budget: int) -> str:
    """The first words, cut off in mid-sentence."""
    words = " ".join(sentence.text for sentence in document.sentences).split()
    fitting = takewhile(budget.__ge__, accumulate(map(count_words, words)))
    return " ".join(words[: len(list(fitting))])


def bigram_ilp(document: Document, budget: int) -> str:
    """Gillick and Favre (2009): whole sentences, covering the bigrams of two or more sentences."""
    texts = [sentence.text for sentence in document.sentences]
    holders = defaultdict(set)
    for number, text in enumerate(texts):
        for first, second in pairwise(terms_of_text(text)):
            if first.is_content or second.is_content:
                holders[first.stem, second.stem].add(number)
    problem = ddnlp.Problem()
    chosen = problem.binary([0.0] * len(texts))
    problem.constrain(chosen, "<=", budget, coefficients=[*map(count_words, texts)])
    for numbers in (sorted(numbers) for numbers in holders.values() if len(numbers) > 1):
        variables = [problem.binary(len(numbers)), *(chosen[number] for number in numbers)]
        problem.constrain(variables, "<=", 0, coefficients=[1] + [-1] * len(numbers))
    on = problem.solve(PATIENT_ILP)[chosen]
    return " ".join(text for text, is_on in zip(texts, on, strict=True) if is_on)


def rouge2(documents: list[Document], summaries: list[str]) -> list[float]:
    pairs = zip(documents, summaries, strict=True)
    return [rouge_recall([(document.summaries, text)])["rouge2"] for document, text in pairs]


def above(claim: str, ours: list[float], theirs: list[float], allowance: float = 0) -> None:
    gains = [a - b for a, b in zip(ours, theirs, strict=True)]
    gain, error = statistics.fmean(gains), statistics.stdev(gains) / len(gains) ** 0.5
    means = f"{statistics.fmean(ours):.2f} against {statistics.fmean(theirs):.2f}"
    target(claim, f"{means} ({gain:+.2f}, standard error {error:.2f})", gain > -allowance)


def compare(summarizer, documents, scored, budget, baseline, with_ilp):
    """Decode `documents` in each way, and take ROUGE on those numbered in `scored`."""
    problems = [summarizer.problem(document, budget) for document in documents]

    def decode(options):
        return [problem.read(problem.solve(options)) for problem in problems]

    def rouge(summaries):
        texts = [" ".join(summaries[n].sentences) for n in scored]
        return rouge2([documents[n] for n in scored], texts)

    def seconds(summaries):
        return sum(summary.solve_seconds for summary in summaries)

    exact, relaxed = decode(ddnlp.Options()), decode(ddnlp.Options(exact=False))
    count, certified = len(exact), sum(summary.certified for summary in exact)
    target("all certified", f"{certified} of {count}", certified == count)
    longest = max(count_words(" ".join(summary.sentences)) for summary in exact + relaxed)
    target("within the budget", f"at most {longest} words", longest <= budget)
    if with_ilp:
        ilp = decode(PATIENT_ILP)
        equal = sum(
            b.certified and gap_is_closed(a.score, b.score) and gap_is_closed(b.score, a.score)
            for a, b in zip(exact, ilp, strict=True)
        )
        target("scores equal HiGHS's", f"{equal} of {count}", equal == count)
        for name, ours, wanted in (("exact", exact, 5), ("--no-exact", relaxed, 25)):
            ratio = seconds(ilp) / seconds(ours)
            times = f"{1e3 * seconds(ours) / count:.2f} against {1e3 * seconds(ilp) / count:.0f} ms"
            target(
                f"{name} {wanted} times as fast", f"{ratio:.0f} times ({times})", ratio >= wanted
            )
    ours, held_out = rouge(exact), [documents[n] for n in scored]
    theirs = rouge2(held_out, [baseline(document, budget) for document in held_out])
    above(f"ROUGE-2 above {baseline.__name__.replace('_', ' ')}", ours, theirs)
    whole = {n: summarizer.summarize(documents[n], budget, extractive=True) for n in scored}
    extractive = rouge(whole)
    above("ROUGE-2 above --extractive", ours, extractive)
    above("--no-exact at most 0.2 below", rouge(relaxed), ours, 0.2)
    return ours, theirs, extractive


def gum(folder: Path, with_ilp: bool) -> None:
    path = folder / "gum" / "docs.jsonl"
    documents = list(with_trees(ddnlp.read_documents(path), folder / "gum" / "trees.conllu.gz"))
    summarizer = ddnlp.Summarizer.train((d, d.summaries) for d in documents if d.split == "train")
    scored = [n for n, document in enumerate(documents) if document.split != "train"]
    print(f"GUM, 50 words, gold trees: ROUGE on the {len(scored)} dev and test documents")
    compare(summarizer, documents, scored, 50, lead, with_ilp)
    print("GUM, the same documents and model, parsed by the default parser")
    raw = [document for document in ddnlp.read_documents(path) if document.split != "train"]
    compare(summarizer, raw, range(len(raw)), 50, lead, with_ilp)


def opinosis(folder: Path, with_ilp: bool) -> None:
    documents = list(ddnlp.read_documents(folder / "opinosis" / "docs.jsonl"))
    print("Opinosis, 25 words, default model and parser")
    scored = range(len(documents))
    ours, *others = compare(ddnlp.Summarizer(), documents, scored, 25, bigram_ilp, with_ilp)
    print("Opinosis, even topics: these had no part in setting the default weights")
    for name, theirs in zip(("bigram ilp", "--extractive"), others, strict=True):
        above(f"ROUGE-2 above {name}", ours[1::2], theirs[1::2])


def large(folder: Path, with_ilp: bool) -> None:
    print(f"{LARGE_SENTENCES:,} sentences of Opinosis as one document, {LARGE_BUDGET} words")
    documents = ddnlp.read_documents(folder / "opinosis" / "docs.jsonl")
    lines = islice((s.text + "\n" for d in documents for s in d.sentences), LARGE_SENTENCES)
    with tempfile.TemporaryDirectory() as scratch:
        text, trees, stats = (Path(scratch, name) for name in ("text", "trees", "stats"))
        text.write_text("".join(lines), encoding="utf-8")
        command = sys.executable, "-m", "ddnlp"
        measure(*command, "depparse", text, "-o", trees)
        for name, path in (("CoNLL-U", trees), ("text, parsing included", text)):
            usage = measure(*command, "summarize", "--budget", LARGE_BUDGET, path, "--stats", stats)
            line = json.loads(stats.read_text())
            times = f"{usage.wall:.1f} s, of which {line['solve_seconds']:.2f} s solving"
            is_met = usage.wall <= ddnlp.Options().time_limit and usage.megabytes < 1000
            figures = f"{times}, {usage.megabytes:.0f} MB, {line['status']}"
            target(f"{name}, the whole command within the time limit and 1 GB", figures, is_met)


def main() -> None:
    parts = {part.__name__: part for part in (gum, opinosis, large)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=SUMMARIES, help="holds gum/ and opinosis/")
    parser.add_argument("--only", choices=parts, action="append", help="default: all")
    parser.add_argument("--no-ilp", action="store_true", help="skip the comparison with HiGHS")
    arguments = parser.parse_args()
    if not arguments.data.is_dir():
        sys.exit(f"{arguments.data}: no such folder; name the corpora's with --data")
    for name in arguments.only or parts:
        parts[name](arguments.data, not arguments.no_ilp)


if __name__ == "__main__":
    main()
