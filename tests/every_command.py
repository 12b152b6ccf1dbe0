"""Usage: python tests/every_command.py. Runs each command of the installed package once.

It needs nothing but that package, and works in a temporary copy of examples/. A command whose extra
is not installed must name that extra. It fails if `--help` lists a command that is not run here.
"""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

TRAINING = """
    pcfg train.ptb -o pcfg
    tagger train.ptb -o tagger
    lexicalized train.ptb -o lexicalized
    dependency train.conllu -o dependency
    segmenter train.conllu -o segmenter
    aligner corpus.txt -o aligner
    phrases corpus.txt -o phrases
    hiero corpus.txt -o rules
    lm test.en -o lm
    summarizer docs.jsonl -o summarizer
"""
DECODING = """
    parse-tag dev.ptb
    parse-lex test.en
    depparse --tokenize story.txt
    depparse dev.conllu
    tag dev.conllu
    align --model aligner corpus.txt
    project --model aligner --source tagged.de --target test.en
    translate test.de
    summarize --budget 12 docs.jsonl
    map network.uai
    tsp towns.tsp
"""
OTHERS = """
    eval brackets dev.ptb parse-tag.out
    eval dependencies dev.conllu depparse.out
    eval tags dev.conllu tag.out
    eval alignment gold.txt align.out --prefix
    eval spans project.out project.out
    tokenize story.txt
    eval bleu test.en translate.out
    eval rouge docs.jsonl summarize.out
    index phrases/phrase-table.gz -o index
    report parse-tag.stats -o report.html
    completion bash
"""


ran = set()


def ddnlp(*arguments):
    program = shutil.which("ddnlp", path=os.path.dirname(sys.executable))
    done = subprocess.run([program, *arguments], capture_output=True, text=True)
    if done.returncode and f"pip install '.[{arguments[1]}]'" not in done.stderr:
        sys.exit(f"ddnlp {' '.join(arguments)} failed:\n{done.stdout}{done.stderr}")
    ran.update({arguments[:1], arguments[:2]})
    return done.stdout


def commands(table):
    return [line.split() for line in table.strip().splitlines()]


def listed_commands(*group):
    listing = ddnlp(*group, "--help").partition("Commands:")[2]
    return {(*group, name) for name in re.findall(r"^  (\S+)", listing, re.MULTILINE)}


def run_all():
    for arguments in commands(TRAINING):
        ddnlp("train", *arguments)
    for name, *arguments in commands(DECODING):
        outputs = "-o", f"{name}.out", "--stats", f"{name}.stats", "--proof", "proof"
        ddnlp(name, *arguments, *outputs, "--time-limit", "100")  # A sanitised core is slow.
        lines = Path(f"{name}.stats").read_text().splitlines()
        assert {json.loads(line)["status"] for line in lines} == {"certified"}, name
        ddnlp("verify", "proof")
    for arguments in commands(OTHERS):
        ddnlp(*arguments)
    listed = listed_commands() | listed_commands("train") | listed_commands("eval")
    assert listed and listed <= ran, f"not run: {listed - ran}"


if __name__ == "__main__":
    examples, start = Path(__file__).resolve().parents[1] / "examples", os.getcwd()
    with tempfile.TemporaryDirectory() as work:
        os.chdir(shutil.copytree(examples, Path(work, "examples")))
        try:
            run_all()
        finally:
            os.chdir(start)
    print("every command ran")
