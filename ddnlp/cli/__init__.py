"""The command line: options in, streams out, no algorithm."""

import contextlib
import gc
import io
import os
import sys
import threading
from typing import NoReturn

import click

from ddnlp import __version__
from ddnlp.cli.table import Entry, LazyGroup
from ddnlp.errors import DdnlpError

TRAIN_KINDS = {
    "pcfg": Entry("train.treebanks:pcfg", "A grammar, from bracketed trees."),
    "tagger": Entry("train.treebanks:tagger", "A trigram tagger, from trees or CoNLL."),
    "lexicalized": Entry("train.treebanks:lexicalized", "A lexicalised grammar, from trees."),
    "aligner": Entry("train.translation:aligner", "A word aligner, from parallel text."),
    "dependency": Entry("train.treebanks:dependency", "A dependency parser, from CoNLL."),
    "segmenter": Entry("train.treebanks:segmenter", "A segmenter and a lemmatiser, from CoNLL-U."),
    "hiero": Entry("train.translation:hiero", "A hierarchical translation system."),
    "phrases": Entry("train.translation:phrases", "A translation system, from parallel text."),
    "lm": Entry("train.translation:lm", "An n-gram language model, from text."),
    "summarizer": Entry("train.treebanks:summarizer", "A summarizer, from reference summaries."),
}

EVAL_KINDS = {
    "brackets": Entry("evaluate:brackets", "Labelled bracket F1, by EVALB's conventions."),
    "dependencies": Entry("evaluate:dependencies", "UAS and LAS, as in CoNLL 2018."),
    "tags": Entry("evaluate:tags", "Tagging accuracy."),
    "alignment": Entry("evaluate:alignment", "Precision, recall and alignment error rate."),
    "spans": Entry("evaluate:spans", "F1 of labelled spans or inline tags, as `project` writes."),
    "bleu": Entry("evaluate:bleu", "BLEU of translations, by sacreBLEU."),
    "rouge": Entry("evaluate:rouge", "ROUGE recall of summaries."),
}

COMMANDS = {
    "tokenize": Entry("tokenize:tokenize", "Cut raw prose into sentences and words."),
    "index": Entry("index:index", "Index a large phrase table or language model."),
    "verify": Entry("verify:verify", "Check a proof, without trusting the solver."),
    "report": Entry("report:report", "Show how decoding went, from stats files."),
    "train": Entry(":train_group", "Train a model."),
    "eval": Entry(":evaluate_group", "Score predictions against gold annotation."),
    "completion": Entry("completion:completion", "Set up Tab completion for a shell."),
}


@click.group(cls=LazyGroup, table=COMMANDS, with_tasks=True)
@click.version_option(__version__, message="ddnlp %(version)s")
def ddnlp() -> None:
    """Decode combined NLP models: the best answer, with a proof that it is.

    \b
    Example:
      echo 'The committee approved the plan .' | ddnlp parse-tag
    """


@click.group(cls=LazyGroup, table=TRAIN_KINDS, subcommand_metavar="KIND DATA... -o MODEL")
def train_group() -> None:
    """Train a model from annotated data.

    \b
    Example:
      ddnlp train pcfg train.ptb -o grammar.safetensors
    """


@click.group(cls=LazyGroup, table=EVAL_KINDS, subcommand_metavar="KIND GOLD PREDICTED")
def evaluate_group() -> None:
    """Score predictions against gold annotation. No sentence is dropped from a score.

    \b
    Example:
      ddnlp eval brackets dev.ptb parsed.ptb
    """


def main() -> NoReturn:
    """Run the command line, and turn every failure into one line and an exit status."""
    # Threads work across records. A pool of BLAS threads would only slow the start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):  # Output is UTF-8 with LF, in any locale.
        sys.stdout.reconfigure(encoding="utf-8", errors="replace", newline="\n")
    gc.set_threshold(20_000)  # Records are many small objects in no cycle.
    status = _run()
    gc.freeze()  # Or the interpreter would search them all again as it ends.
    if threading.active_count() > 1:
        # A stopped run leaves workers in the core or waiting for input. Shutting the interpreter
        # down around them can abort it, and their results are not wanted.
        with contextlib.suppress(OSError):
            sys.stdout.flush()
            sys.stderr.flush()
        os._exit(status)
    sys.exit(status)


def _run() -> int:
    names = ["ddnlp"]
    try:
        status = ddnlp.main(prog_name="ddnlp", standalone_mode=False, obj=names)
        return status if isinstance(status, int) else 0
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return 2
    except click.Abort:  # Ctrl-C.
        return 130
    except click.ClickException as error:
        cause = " ".join(error.format_message().split())
        message = f"{cause} See '{' '.join(names)} --help'."
    except DdnlpError as error:
        message = str(error)
    except MemoryError:
        message = "there is not enough memory; try a smaller input or fewer --jobs"
    except OSError as error:
        message = f"{error.filename}: {error.strerror}" if error.filename else str(error)
    except Exception as error:
        if sys.flags.dev_mode:
            raise
        message = f"internal error: {error!r}; please report it, run with PYTHONDEVMODE=1"
    with contextlib.suppress(OSError):
        click.echo(f"{' '.join(names)}: {message}", err=True)
    return 2
