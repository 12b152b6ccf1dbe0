"""`parse-lex` against each of its models alone, the pipeline, and `parse-tag`; and --no-prune.

The part `default` measures both commands with the default models, which saw no CRAFT.
"""

from statistics import median

from common import figure, target
from treebanks import Workshop

from ddnlp.formats.limits import MAX_UNPRUNED_WORDS
from ddnlp.formats.text.treebank import read_treebank

EACH_LENGTH = 2
BASELINES = "independent", "pipeline"


def compare(shop: Workshop, name: str) -> None:
    train, dev = shop.train(name), shop.dev(name)
    grammar = shop.model(f"{name}.lexicalized", "lexicalized", train)
    dependency = shop.model(f"{name}.projective", "dependency", "--projective", train)
    plain = shop.model(f"{name}.pcfg", "pcfg", train)
    tagger = shop.model(f"{name}.maxent", "tagger", "--kind", "maxent", train)
    command = ("parse-lex", dev, "--grammar", grammar, "--dependency", dependency)
    runs = {
        "parse-lex": shop.run(*command),
        "lexicalised alone": shop.run(*command, "--dependency-weight", 0),
        "pipeline": shop.run(*command, "--solver", "pipeline"),
        "parse-tag": shop.run("parse-tag", dev, "--grammar", plain, "--tagger", tagger),
        "parse-tag, lexicalised": shop.run(
            "parse-tag", dev, "--grammar", grammar, "--tagger", tagger
        ),
    }
    depparse = shop.run("depparse", dev, "--model", dependency).usage.cpu
    f1 = {title: run.brackets(dev).f1 for title, run in runs.items()}
    print(f"{name}: the dependency parser alone takes {depparse:.1f} s")
    for title, run in runs.items():
        print(
            f"  {title}: F1 {f1[title]:.2f}, {run.usage.cpu:.1f} s, {run.certified:.2f}% certified"
        )
    joint, best = runs["parse-lex"], f1["parse-lex"]
    target("at least 99.9% certified", f"{joint.certified:.2f}%", joint.certified >= 99.9)
    if name == "gum":
        target("F1 at least 84", f"{best:.2f}", best >= 84)
    gain = best - f1["lexicalised alone"]
    target("at least 2 above the lexicalised parser", f"{gain:+.2f}", gain >= 2)
    target("above the pipeline", f"{best - f1['pipeline']:+.2f}", best > f1["pipeline"])
    ratio = joint.usage.cpu / (runs["lexicalised alone"].usage.cpu + depparse)
    target("at most 1.5 times the two models alone", f"{ratio:.2f}", ratio <= 1.5)
    ratio = joint.usage.cpu / runs["parse-tag"].usage.cpu
    target("at most 10 times parse-tag", f"{ratio:.2f}", ratio <= 10)
    target("under 2 GB", f"{joint.usage.megabytes:.0f} MB", joint.usage.megabytes < 2000)


def default_models(shop: Workshop, name: str, least_f1: int) -> None:
    dev = shop.dev(name)
    joint, lexical = shop.run("parse-tag", dev), shop.run("parse-lex", dev)
    alone, pipeline = (shop.run("parse-tag", dev, "--solver", own) for own in BASELINES)
    f1, by_lexical = joint.brackets(dev).f1, lexical.brackets(dev).f1
    print(f"default models on {name}")
    certified = min(joint.certified, lexical.certified)
    target("both 100% certified", f"{certified:.2f}%", certified == 100)
    target("parse-tag: F1 86 on GUM, 76 on CRAFT", f"{f1:.2f}", f1 >= least_f1)
    gain = f1 - alone.brackets(dev).f1
    target("1 above its grammar alone", f"{gain:+.2f}", gain >= 1)
    gain = f1 - pipeline.brackets(dev).f1
    target("above its pipeline", f"{gain:+.2f}", gain > 0)
    gain = by_lexical - f1
    target("parse-lex 2 above parse-tag", f"{by_lexical:.2f}, {gain:+.2f}", gain >= 2)
    figure("seconds: parse-tag, parse-lex", f"{joint.usage.cpu:.1f}, {lexical.usage.cpu:.1f}")


def unpruned(shop: Workshop) -> None:
    """The default models on the first sentences of each length. The time limit is out of reach."""
    trees, lengths = list(read_treebank(shop.dev("gum"))), range(1, MAX_UNPRUNED_WORDS + 1)
    chosen = (t for n in lengths for t in [t for t in trees if len(t.words()) == n][:EACH_LENGTH])
    command = "parse-lex", shop.write("short", chosen), "--time-limit", 100
    pruned, exact = shop.run(*command), shop.run(*command, "--no-prune")
    gains = [a["score"] - b["score"] for a, b in zip(exact.stats, pruned.stats, strict=True)]
    print(
        f"--no-prune, {len(gains)} sentences: {exact.certified:.2f}% certified, "
        f"{exact.usage.cpu:.0f} s, {exact.usage.megabytes:.0f} MB; "
        f"pruning lost the best tree of {sum(gain > 1e-3 for gain in gains)}"
    )
    cpu_share = exact.usage.cpu / exact.usage.wall
    for length in range(5, MAX_UNPRUNED_WORDS + 1, 5):
        seconds = median(line["seconds"] for line in exact.stats if line["length"] == length)
        print(f"  {length} words: {seconds * cpu_share:.1f} s")
    target("never below the pruned answer", f"{min(gains):+.4f}", min(gains) > -1e-3)


def main() -> None:
    shop = Workshop(__doc__, ("gum", "craft", "default", "unpruned"))
    for name in shop.parts:
        if name == "unpruned":
            unpruned(shop)
        elif name == "default":
            default_models(shop, "gum", 86)
            default_models(shop, "craft", 76)
        else:
            compare(shop, name)


if __name__ == "__main__":
    main()
