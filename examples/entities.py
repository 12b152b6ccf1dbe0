"""Named entities that must nest within the parse: a task made from the public API alone.

    maximise  the parser's score of a tree + the scores of the chosen entities

Entities do not overlap, and the words of each hang together in the tree. So a name that the
parser would have split pulls the tree its way, and a false name that cuts across a phrase is
dropped.
"""

import numpy as np

import ddnlp

Span = tuple[int, int]  # The first and last word, from 1.

NAMES = {"Museum of Glass": 3.0, "Glass on Friday": 0.5, "Friday": 1.0}


def find_entities(
    parser: ddnlp.DependencyParser, words: list[str], scores: dict[Span, float]
) -> tuple[ddnlp.DependencyParse, list[Span]]:
    problem = parser.problem(words)
    spans = np.array([*scores], int).reshape(-1, 2)
    chosen = problem.binary([*scores.values()])

    for word in range(1, len(words) + 1):
        problem.constrain(chosen[(spans[:, 0] <= word) & (word <= spans[:, 1])], "<=", 1)

    # In a tree, n words are connected exactly when n - 1 arcs join them.
    ends = np.array([problem.heads, problem.dependents])
    for index, (first, last) in enumerate(spans):
        inside = ((first <= ends) & (ends <= last)).all(axis=0)
        weights = [1] * inside.sum() + [first - last]
        problem.constrain([problem.arcs[inside], chosen[index]], ">=", 0, coefficients=weights)

    result = problem.solve()
    return problem.read(result), [*map(tuple, spans[result[chosen] == 1].tolist())]


def look_up(words: list[str]) -> dict[Span, float]:
    spans = [(i + 1, j) for j in range(len(words) + 1) for i in range(j)]
    texts = {(first, last): " ".join(words[first - 1 : last]) for first, last in spans}
    return {span: NAMES[text] for span, text in texts.items() if text in NAMES}


if __name__ == "__main__":
    words = ["They", "visited", "the", "Museum", "of", "Glass", "on", "Friday", "."]
    parse, entities = find_entities(ddnlp.DependencyParser(prune=False), words, look_up(words))
    print(parse.status, parse.heads, [" ".join(words[i - 1 : j]) for i, j in entities])
