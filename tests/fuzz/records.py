"""Damage to the values in JSON lines, and to arrays of scores in an npz file."""

import io
import json
from random import Random

import numpy as np

from fuzz.models import JSON_VALUES, damage_arrays
from fuzz.text import damage_bytes, damage_text


def damage_json_lines(data: bytes, draws: Random) -> bytes:
    if draws.random() < 0.2:
        return damage_text(data, draws)
    lines = [*map(json.loads, data.splitlines())]
    for _ in range(draws.choice([1, 1, 2])):
        parent, key = lines, draws.randrange(len(lines))
        while isinstance(node := parent[key], list | dict) and node and draws.random() < 0.9:
            parent, key = node, draws.choice([*node] if type(node) is dict else range(len(node)))
        if isinstance(node, int | float) and draws.random() < 0.6:
            parent[key] = draws.choice([node + 1, node - 1, -node, node * 10**9, node + 10**6])
        elif isinstance(node, str) and draws.random() < 0.6:
            parent[key] = damage_text(ascii(node)[1:-1].encode(), draws).decode("latin-1")
        elif draws.random() < 0.2 and parent is not lines:
            del parent[key]
        else:
            parent[key] = json.loads(json.dumps(draws.choice(JSON_VALUES)))
    return "".join(json.dumps(line) + "\n" for line in lines).encode()


def damage_npz(data: bytes, draws: Random) -> bytes:
    if draws.random() < 0.2:
        return damage_bytes(data, draws)
    arrays, file = dict(np.load(io.BytesIO(data))), io.BytesIO()
    damage_arrays(arrays, draws)
    draws.choice([np.savez, np.savez_compressed])(file, **arrays)
    return file.getvalue()
