"""The memory and time of `report` on a million seeded stats lines."""

import json
import random
import sys
import tempfile
from pathlib import Path

from common import measure, target

LINES = 1_000_000


def stats_line(number: int, rng: random.Random) -> str:
    """A tenth are uncertified, and a tenth have a trace."""
    iterations, score = 1 + int(rng.expovariate(0.2)), -100 * rng.random()
    gap = rng.random() if number % 10 == 0 else 0
    line = {
        "id": number,
        "file": "corpus.txt",
        "line": number,
        "length": rng.randint(1, 100),
        "status": "uncertified" if gap else "certified",
        "score": score,
        "bound": score + gap,
        "iterations": iterations,
        "branches": iterations // 10,
        "constraints": 0,
        "pruned": False,
        "solve_seconds": 0.001,
        "seconds": rng.expovariate(300),
    }
    if number % 10 == 1:
        line["trace"] = [{"dual": score + 1 / (k + 1), "primal": score} for k in range(iterations)]
    return json.dumps(line) + "\n"


def main() -> None:
    rng = random.Random(0)
    with tempfile.TemporaryDirectory() as folder:
        stats, page = Path(folder, "stats.jsonl"), Path(folder, "report.html")
        with stats.open("w") as file:
            file.writelines(stats_line(number, rng) for number in range(1, LINES + 1))
        usage = measure(sys.executable, "-m", "ddnlp", "report", stats, "-o", page)
        sizes = f"{stats.stat().st_size / 1e6:.0f} MB in, {page.stat().st_size / 1e3:.0f} kB out"
    figures = f"{usage.megabytes:.0f} MB, {usage.cpu:.1f} s of CPU time; {sizes}"
    target("a million lines in under 500 MB", figures, usage.megabytes < 500)


if __name__ == "__main__":
    main()
