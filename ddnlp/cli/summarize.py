"""`ddnlp summarize`."""

from __future__ import annotations

import gc
import json
from collections.abc import Sequence
from typing import TYPE_CHECKING

import click

from ddnlp.cli.decoding import Decoding, decoding_command
from ddnlp.errors import DdnlpError
from ddnlp.formats.streams import STDIN, expand_paths
from ddnlp.formats.text.documents import (
    FORMAT_NAMES,
    Document,
    topic_reader,
)
from ddnlp.models.defaults import default_model
from ddnlp.run.job import Answer, Job
from ddnlp.run.run import available_cores
from ddnlp.solve.options import SOLVERS

if TYPE_CHECKING:
    from ddnlp.tasks.summarize.problem import Extract

_PARSER = "english.dependency"  # Loaded only when a document comes without trees.
_FILE = click.Path(dir_okay=False, readable=False)
_dependency_option = click.option(
    "--dependency", type=_FILE, metavar="FILE", help="The parser's model. Default: English."
)


@click.command()
@click.option(
    "--budget", required=True, type=click.IntRange(min=0), metavar="N", help="The most words."
)
@click.option("--max-sentences", type=click.IntRange(min=1), metavar="N", help="Default: any.")
@click.option("--extractive", is_flag=True, help="Keep whole sentences. This needs no parser.")
@click.option("--query", default="", metavar="WORDS", help="Favour what is said about these.")
@click.option("--show-cuts", is_flag=True, help="Write cut words too, as [-these-].")
@click.option("--json", "as_json", is_flag=True, help="Write JSON lines, as for JSON input.")
@click.option(
    "--together/--separately",
    default=None,
    help="One summary of all the input, or one of each document. Default: together for several "
    "files, unless they are JSON lines or there is an --output-dir.",
)
@click.option("--model", type=_FILE, metavar="FILE", help="From `ddnlp train summarizer`.")
@_dependency_option
@click.option(
    "--input-format",
    type=click.Choice(list(FORMAT_NAMES), case_sensitive=False),
    default="auto",
    help="Default: detected for each file.",
)
@click.option("--tokenize", is_flag=True, help="Read raw English prose: split it into sentences.")
@decoding_command(SOLVERS)
def summarize(
    decoding: Decoding,
    budget: int,
    max_sentences: int | None,
    extractive: bool,
    query: str,
    show_cuts: bool,
    as_json: bool,
    together: bool | None,
    model: str | None,
    dependency: str | None,
    input_format: str,
    tokenize: bool,
) -> int:
    """Write the summary that covers the most content in at most --budget words.

    Sentences are selected, and shortened by cutting branches of their dependency trees. INPUT is
    CoNLL-U, text with one sentence a line, or JSON lines with `id` and `sentences`.

    \b
    Examples:
      ddnlp summarize --budget 50 --tokenize story.txt
      ddnlp summarize --budget 100 --query 'battery life' --show-cuts reviews/
    """
    from ddnlp.tasks.summarize.task import Summarizer

    if tokenize and FORMAT_NAMES[input_format] not in (None, "text"):
        raise DdnlpError(f"--tokenize reads raw prose; drop it or --input-format {input_format}")
    if query and not any(map(str.isalnum, query)):
        raise DdnlpError(f"--query needs a word, not {query!r}")
    in_folder = decoding.settings.output_dir is not None
    if together and in_folder:
        raise DdnlpError("--together writes one summary; use -o in place of --output-dir")
    files = expand_paths(decoding.settings.inputs or [STDIN])
    is_pooled = len(files) > 1 and not in_folder if together is None else together
    read_as = "prose" if tokenize else FORMAT_NAMES[input_format]
    summarizer = Summarizer(
        model, dependency=dependency, jobs=decoding.settings.jobs or available_cores()
    )
    summarizer.check(decoding.options)
    # A long document is a million small objects in no cycle; collecting often is a waste.
    gc.set_threshold(50_000)

    def write(document: Document, record_id: int, extracts: Sequence[Extract]) -> str:
        answers = [(e.score, e.cuts if show_cuts else e.sentences) for e in extracts]
        return _format(decoding, document, record_id, answers or [(None, [])], as_json)

    def decode(document: Document, record_id: int) -> Answer:
        summary = summarizer.summarize(
            document,
            budget,
            decoding.options,
            extractive=extractive,
            max_sentences=max_sentences,
            query=query,
        )
        stats = summary.stats()
        stats["words"] = summary.candidates[0].words if summary.candidates else 0
        if summary.message is not None:
            stats["message"] = summary.message
        return Answer(write(document, record_id, summary.candidates), stats)

    job = Job(
        command="ddnlp summarize",
        read=topic_reader(len(files), read_as, is_pooled, bool(together)),
        proof_extras=lambda: {"carried": {"pooled": is_pooled}},
        decode=decode,
        stand_in=lambda document, record_id: write(document, record_id, []),
        suffix=".summary",
        models=(model, dependency or (None if extractive else str(default_model(_PARSER)))),
    )
    return decoding.run(job)


def _format(
    decoding: Decoding,
    document: Document,
    record_id: int,
    answers: Sequence[tuple[float | None, list[str]]],
    as_json: bool,
) -> str:
    if as_json or document.is_json:
        name = record_id if document.name is None else document.name
        lines = [
            {"id": name, "summary": sentences}
            | ({"rank": rank, "score": score} if decoding.ranked else {})
            for rank, (score, sentences) in enumerate(answers, 1)
        ]
        return "".join(json.dumps(line, ensure_ascii=False) + "\n" for line in lines)
    if decoding.ranked:
        joined = [(score, " ".join(" ".join(texts).split())) for score, texts in answers]
        return decoding.format_lines(record_id, joined)
    is_first = record_id == 1 if decoding.settings.output_dir is None else document.is_first
    return ("" if is_first else "\n") + "\n".join(answers[0][1]) + "\n"
