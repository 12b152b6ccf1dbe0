"""A task with no model to speak of, for the tests of runs."""

import math
from collections import Counter

import ddnlp


class Shout(ddnlp.Task, command="shout"):
    """A sentence's first word in capitals. "bad", "infeasible" and "unsolved" do as they say."""

    model: str = ddnlp.option("model", role="model")
    loud: bool = True

    tallied = ("first",)

    def load(self):
        self.decoded, self.tally = [], Counter()

    def search_block(self, records, ids, options):
        self.decoded += ids
        return [*map(self.shout, records)]

    def shout(self, sentence):
        if (word := sentence.words[0]) == "bad":
            raise ddnlp.RecordError("it is bad")
        if word in ("infeasible", "unsolved"):
            return ddnlp.Found(rest_bound=-math.inf if word == "infeasible" else math.inf)
        fields = {"proof": {"word": word}, "more": {"first": word[0]}}
        return ddnlp.Found([word.upper()], [1.0], [1.0], -math.inf, fields=fields)

    def suffix(self, is_ranked):
        return ".loud"

    def write(self, record, result, entry):
        return f"{result.answer or f'?{entry.id}'}\n"

    def end(self, records, tallies):
        self.tally = tallies["first"]
