"""Input that is legal, but probably not what the user meant, gets one warning."""

import pytest
from sample_runs import call

from ddnlp import read_documents
from ddnlp.errors import DdnlpWarning

PARAGRAPH = "The ferry left at noon. It came back late. Nobody knew why.\n"


@pytest.mark.parametrize(
    ("command", "text", "remedy"),
    [
        ("tag", "I don't like it.\n", "--tokenize"),
        ("depparse", "Well, no\n" * 101, "--tokenize"),
        ("translate", "das ist gut.\n", "words; give --tokenize"),
        ("align", "Es regnet. ||| It rains.\n", "give --tokenize"),
        ("train lm -o lm", "It rains.\n", "put spaces between its tokens"),
        ("tag", "1\ta b\n2\tc d\n", "a number and a tab"),
        ("translate", "7\tdas buch\n8\tdas haus\n", "a number and a tab"),
        ("align", "1\ta ||| x\n2\tb ||| y\n", "a number and a tab"),
        ("summarize --extractive --budget 6", PARAGRAPH, "--tokenize"),
        ("tag --tokenize", "1\tGo\t_\t_\t_\t_\t0\troot\t_\t_\n\n", "drop --tokenize"),
        ("tag --tokenize", "(ROOT (VP (VB Go)))\n", "drop --tokenize"),
    ],
)
def test_said_once_for_all_files_and_not_when_quiet(write, command, text, remedy):
    arguments = *command.split(), write("one", text), write("two", text)
    status, output, messages = call(*arguments)
    assert (status, messages.count(remedy)) == (0, 1)
    assert ": one: " in messages
    quiet = call(*arguments, "--quiet")
    assert quiet.output == output and remedy not in quiet.messages


@pytest.mark.parametrize("numbered", ["source", "target"])
def test_either_of_two_parallel_files_may_be_numbered(write, numbered):
    for name in ("source", "target"):
        write(name, "0\ta\n1\tb\n" if name == numbered else "a\nb\n")
    messages = call("align", "--source", "source", "--target", "target").messages
    assert f"{numbered}: every line starts with a number and a tab" in messages


@pytest.mark.parametrize(
    "text",
    [
        "I do n't like it .\n",
        "She left Acme Inc.\n",
        "Hi .\nBye .\n",
        "a .\nb c .\nOops.\n",
        "Yes\nNo\n",
    ],
)
def test_ordinary_text_gets_no_warning(write, text):
    assert len(call("tag", write("in", text)).messages.splitlines()) == 1


def test_python_gets_a_warning_of_its_own_class(write):
    with pytest.warns(DdnlpWarning, match="several sentences"):
        [*read_documents(write("in", PARAGRAPH))]
