"""The maxent tagger against the HMM, alone and in `parse-tag`; and `tag --consistent`."""

from pathlib import Path

from common import target
from treebanks import LONGEST, Run, Workshop

from ddnlp.formats.text.treebank import read_tagged, read_treebank
from ddnlp.models.tagging.trigram_tagger import TrigramTagger

PARTS = ("taggers", "consistent", "scale")
SMALL_TRAINING = 500
SMALL_CORPUS = 1000


def mistakes(gold: Path, run: Run) -> list[tuple[str, str, str]]:
    """The words that got a wrong tag, each with the right tag and that one."""
    pairs = zip(read_tagged(gold), read_tagged(run.output), strict=True)
    return [
        (word, right, tag)
        for (words, wanted, _), (_, found, _) in pairs
        for word, right, tag in zip(words, wanted, found, strict=True)
        if tag != right
    ]


def compare_taggers(shop: Workshop, maxent: Path) -> None:
    dev = shop.dev("gum")
    words = sum(len(tree.words()) for tree in read_treebank(dev))
    hmm = shop.model("gum.tagger", "tagger", shop.train("gum"))
    parse = ("parse-tag", dev, "--grammar", shop.model("gum.pcfg", "pcfg", shop.train("gum")))
    alone = shop.run(*parse, "--tagger", hmm, "--tagger-weight", 0, repeats=2)
    alone_f1 = alone.brackets(dev).f1
    print(f"GUM: the grammar alone has F1 {alone_f1:.2f}, in {alone.usage.cpu:.2f} s")
    figures = []
    for name, tagger in (("HMM", hmm), ("maxent", maxent)):
        tagged = shop.run("tag", dev, "--tagger", tagger, repeats=2)
        joint = shop.run(*parse, "--tagger", tagger, repeats=2)
        accuracy, score = 100 - 100 * len(mistakes(dev, tagged)) / words, joint.brackets(dev)
        figures.append((accuracy, score.f1))
        print(
            f"  {name}: tags {accuracy:.2f} in {tagged.usage.cpu:.2f} s; parse-tag F1 "
            f"{score.f1:.2f}, tags {score.tags:.2f}, in {joint.usage.cpu:.2f} s"
        )
    (hmm_tags, hmm_f1), (tags, f1) = figures
    target("maxent beats the HMM", f"{tags:.2f} against {hmm_tags:.2f}", tags > hmm_tags)
    target("at least 96.5", f"{tags:.2f}", tags >= 96.5)
    target("parse-tag is 100% certified", f"{joint.certified:.2f}%", joint.certified == 100)
    rival = max(hmm_f1, alone_f1)
    target("it gains F1", f"{f1:.2f} against {rival:.2f}", f1 > rival)


def compare_consistent(shop: Workshop, title: str, tagger: Path, dev: Path) -> None:
    model = TrigramTagger.load(tagger)
    plain = shop.run("tag", dev, "--tagger", tagger, repeats=2)
    joint = shop.run("tag", dev, "--tagger", tagger, "--consistent", repeats=2)
    wrong = [mistakes(dev, run) for run in (plain, joint)]
    unknown = [[tags for word, *tags in own if not model.knows(word)] for own in wrong]
    before, after = map(len, unknown)
    components = len({line["component"] for line in joint.stats})
    print(f"{title}: {components:,} components; all errors {len(wrong[0]):,} to {len(wrong[1]):,}")
    target("all components certified", f"{joint.certified:.2f}%", joint.certified == 100)
    target("fewer errors on unknown words", f"{before:,} to {after:,}", after < before)
    target("a tenth fewer", f"{100 - 100 * after / before:.1f}%", after <= 0.9 * before)
    # CRAFT tags the names of genes NN, where GUM has NNP for any name.
    before, after = (len(own) - own.count(["NN", "NNP"]) for own in unknown)
    print(f"  apart from NNP for NN: {before:,} to {after:,}, {100 - 100 * after / before:.1f}%")
    ratio = joint.usage.cpu / plain.usage.cpu
    target("at most 3 times plain tagging's time", f"{ratio:.2f}", ratio <= 3)


def scale(shop: Workshop, title: str, tagger: Path, source: Path) -> None:
    """On distinct sentences, since copies would settle each other's words."""
    trees = [tree for tree in read_treebank(source) if len(tree.words()) <= LONGEST]
    corpora = (shop.write("part", trees[:size]) for size in (1, SMALL_CORPUS, 10 * SMALL_CORPUS))
    command = "tag", "--consistent", "--tagger", tagger
    start_up, small, large = (shop.run(*command, corpus, repeats=2) for corpus in corpora)
    # Start-up would flatter the ratio.
    small_rate, large_rate = (
        (run.usage.cpu - start_up.usage.cpu) / sum(line["length"] for line in run.stats)
        for run in (small, large)
    )
    print(f"{title}, at scale: {len(large.stats):,} sentences take {large.usage.megabytes:.0f} MB")
    target("all components certified", f"{large.certified:.2f}%", large.certified == 100)
    ratio = large_rate / small_rate
    target("linear, at most 1.3 times the time for each word", f"{ratio:.2f}", ratio <= 1.3)


def main() -> None:
    shop = Workshop(__doc__, PARTS)
    maxent = shop.model("gum.maxent", "tagger", "--kind", "maxent", shop.train("gum"))
    trees = list(read_treebank(shop.train("gum")))
    few = shop.write("few", trees[:: len(trees) // SMALL_TRAINING][:SMALL_TRAINING])
    small = shop.model("few.maxent", "tagger", "--kind", "maxent", few)
    if "taggers" in shop.parts:
        compare_taggers(shop, maxent)
    if "consistent" in shop.parts:
        small_hmm = shop.model("few.tagger", "tagger", few)
        hmm = shop.model("gum.tagger", "tagger", shop.train("gum"))
        gum, craft = shop.dev("gum"), shop.dev("craft")
        for name, of_few, of_all in (("maxent", small, maxent), ("HMM", small_hmm, hmm)):
            compare_consistent(shop, f"{name}, 500 sentences of GUM", of_few, gum)
            compare_consistent(shop, f"{name}, GUM on CRAFT", of_all, craft)
    if "scale" in shop.parts:
        scale(shop, "maxent, 500 sentences of GUM", small, shop.train("gum"))
        scale(shop, "maxent, GUM on CRAFT", maxent, shop.train("craft"))


if __name__ == "__main__":
    main()
