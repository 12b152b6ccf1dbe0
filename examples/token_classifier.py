"""Decode a Hugging Face token classifier under BIO, against taking each word's best label.

Usage: python token_classifier.py FILE [MODEL]

FILE has a word a line, as number, word and BIO label, and a blank line after each sentence.
"""

import sys
from itertools import groupby

import numpy as np
import torch
from transformers import AutoModelForTokenClassification, AutoTokenizer

import ddnlp


def read(path):
    """Each sentence's words and labels."""
    with open(path, encoding="utf-8") as lines:
        rows = (line.split()[1:3] for line in lines if not line.startswith("#"))
        return [[*zip(*own, strict=True)] for is_text, own in groupby(rows, bool) if is_text]


def emissions_of(sentences, tokenizer, model):
    """A word gets the scores of its first token, and a word without one gets zeros."""
    tokens = tokenizer(sentences, is_split_into_words=True, padding=True, return_tensors="pt")
    with torch.no_grad():
        scores = model(**tokens).logits.log_softmax(-1)
    emissions = torch.zeros(len(sentences), max(map(len, sentences)), scores.shape[-1])
    for item in range(len(sentences)):
        for token, word in reversed([*enumerate(tokens.word_ids(item))]):
            if word is not None:
                emissions[item, word] = scores[item, token]
    return emissions


def entities(labels):
    """As CoNLL's scorer reads them: an I- label that continues nothing starts an entity."""
    found = []
    for place, label in enumerate(labels):
        continues = label[0] == "I" and found and found[-1][::2] == (label[2:], place)
        if label != "O":
            found.append((label[2:], found.pop()[1] if continues else place, place + 1))
    return found


def f1(found, gold):
    """Over the types of entity that the gold has."""
    types = {kind for own in gold for kind, _, _ in own}
    ours, theirs = (
        {(n, *span) for n, own in enumerate(side) for span in own if span[0] in types}
        for side in (found, gold)
    )
    return 200 * len(ours & theirs) / (len(ours) + len(theirs))


def main(path, name="dslim/bert-base-NER"):
    tokenizer = AutoTokenizer.from_pretrained(name)
    model = AutoModelForTokenClassification.from_pretrained(name)
    labels = [model.config.id2label[number] for number in range(model.config.num_labels)]
    data = sorted(read(path), key=lambda sentence: len(sentence[0]))
    greedy, decoded = [], []
    for first in range(0, len(data), 32):
        sentences = [[*words] for words, _ in data[first : first + 32]]
        emissions, lengths = emissions_of(sentences, tokenizer, model), [*map(len, sentences)]
        best = np.array(labels)[emissions.argmax(-1).numpy()]
        greedy += [entities(own[:length]) for own, length in zip(best, lengths, strict=True)]
        decoded += ddnlp.decode_tags(emissions, lengths=lengths, labels=labels, scheme="BIO").spans
    gold = [entities(own) for _, own in data]
    print(f"F1 by each word's best label: {f1(greedy, gold):.1f}")
    print(f"F1 by the best valid sequence: {f1(decoded, gold):.1f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
