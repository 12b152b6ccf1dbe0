"""Proof files of whole commands, and ways to spoil them."""

import json
from pathlib import Path

from sample_runs import call

from ddnlp.verify.proof_file import check_proof


def prove(*arguments, path="run.proof"):
    """Run a decoding command in the working folder, and return the lines of its proof."""
    outcome = call(*arguments, "--proof", path, "--quiet")
    assert outcome.status in (0, 1), outcome.messages
    lines = [json.loads(line) for line in Path(path).read_text().splitlines()]
    assert "".join(line["output"] for line in lines[1:-1]) == outcome.output
    return lines


def run(command):
    return prove(*command.split())


def failures(lines, inputs=None):
    """What fails in a proof with these lines."""
    Path("checked.proof").write_text("".join(json.dumps(line) + "\n" for line in lines))
    return [
        verdict.message for verdict in check_proof("checked.proof", inputs) if not verdict.holds
    ]


def changed(lines, number, **fields):
    return [line | fields if n == number else line for n, line in enumerate(lines)]


def spoiled(lines):
    """Copies of a sound proof, none of which may hold, for any command."""
    yield "cut short", lines[:-1]
    yield "no last record", [*lines[:-2], lines[-1] | {"records": len(lines) - 3}]
    yield "a doubled record", [*lines[:2], *lines[1:]]
    yield "two proofs in one", [*lines, *lines]
    if len(lines) > 3:
        yield "reordered", [lines[0], lines[2], lines[1], *lines[3:]]
    yield "other options", changed(lines, 0, options=lines[0]["options"] | {"time_limit": 1})
    if models := lines[0]["models"]:
        yield "another model", changed(lines, 0, models=[m | {"sha256": "0"} for m in models])
    for n, line in enumerate(lines):
        if line.get("status") != "certified":
            continue
        score, step = line["score"], 1e-5 * max(1, abs(line["score"]))
        yield "a raised score", changed(lines, n, score=score + step, bound=score + step)
        yield "a lowered score", changed(lines, n, score=score - step, bound=score - step)
        yield "an open gap", changed(lines, n, bound=score + 2 * min(step, 1e-3))
        yield "no bound", changed(lines, n, bound=None)
        yield "not a number", changed(lines, n, bound=float("nan"))
        yield "another input", changed(lines, n, input="0")
        yield "no answer", changed(lines, n, output="")
        yield "infeasible", changed(lines, n, status="infeasible", score=None, bound=None)
        yield "empty", changed(lines, n, status="empty", score=None, bound=None)
        yield "a low bound", changed(lines, n, status="unsolved", score=None, bound=score - step)
        if line["pruned"]:
            yield "hidden pruning", changed(lines, n, pruned=False)
        break
