"""`parse-lex` against each of its models alone, the pipeline, and `parse-tag`."""

from common import target
from treebanks import Workshop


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


def main() -> None:
    shop = Workshop(__doc__, ("gum", "craft"))
    for name in shop.parts:
        compare(shop, name)


if __name__ == "__main__":
    main()
