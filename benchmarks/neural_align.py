"""`align --encoder` against SimAlign on the same encoder, and against the count-based model."""

import json
import time
from pathlib import Path

from bench_align import KFTT, XLWA, Bench, Corpus, read_links
from common import figure, target

from ddnlp.formats.translation.bitext import BitextReader

ENCODER = "google-bert/bert-base-multilingual-cased"


def simalign(bench: Bench, corpus: Corpus, encoder: str) -> float:
    """The lowest AER of its three methods, at its own defaults."""
    from simalign import SentenceAligner

    aligner = SentenceAligner(model=encoder)
    blocks = BitextReader().blocks(str(bench.text(corpus, test_only=True)))
    started = time.process_time()
    found = [
        aligner.get_word_aligns(pair.source, pair.target) for block in blocks for pair in block
    ]
    print(f"  SimAlign took {time.process_time() - started:.0f} s of CPU time")
    return min(
        bench.show(corpus, f"SimAlign, {method}", [links[method] for links in found])
        for method in found[0]
    )


def compare_layers(bench: Bench, encoder: str) -> None:
    """The default layer was chosen on KFTT's test lines. This is what development lines choose."""
    print("XL-WA by the encoder's layer, AER on development lines and on test lines")
    lines, text = bench.text(XLWA).read_bytes().splitlines(keepends=True), bench.work / "gold.text"
    text.write_bytes(b"".join(lines[: XLWA.gold_lines]))
    for layer in range(6, 11):
        aers = bench.both_aers(XLWA, text, "--encoder", encoder, "--layer", layer)
        figure(f"layer {layer}", "{:.2f}, {:.2f}".format(*aers))


def measure_alignment(data: Path, work: Path, encoder: str = ENCODER) -> None:
    bench, links, stats = Bench(data, work, None), work / "encoder.links", work / "encoder.stats"
    for corpus in (XLWA, KFTT):
        print(f"{corpus.name:<48}   AER  precision  recall  links/word")
        options = [bench.text(corpus, test_only=True), "-j1", "--encoder", encoder]
        bench.align(*options, "--stats", stats, output=links)
        ours = bench.show(corpus, "ddnlp --encoder", read_links(links, corpus.test_lines))
        bench.align(*options, "--model", bench.model(corpus), output=links)
        bench.show(corpus, "ddnlp --encoder, with tables", read_links(links, corpus.test_lines))
        counts = bench.show(corpus, "ddnlp, tables alone", bench.decode_test(corpus))
        peer = simalign(bench, corpus, encoder)
        target("AER below SimAlign's best", f"{ours:.2f} against {peer:.2f}", ours < peer)
        target("AER below the tables'", f"{ours:.2f} against {counts:.2f}", ours < counts)
        lines = [json.loads(line) for line in stats.read_text().splitlines()]
        proved = sum(line["status"] == "certified" for line in lines)
        target("95% certified", f"{proved} of {len(lines)}", proved >= 0.95 * len(lines))
        solving, total = (sum(line[key] for line in lines) for key in ("solve_seconds", "seconds"))
        share = solving / (total - solving)
        measured = f"{share:.1%} ({solving:.2f} s of {total:.1f} s)"
        target("decoding adds at most 15% to scoring", measured, share <= 0.15)
    compare_layers(bench, encoder)
