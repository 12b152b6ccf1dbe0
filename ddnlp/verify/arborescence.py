"""The best spanning arborescence below node 0 (Chu and Liu, 1965; Edmonds, 1967).

Each node takes its best arc, whose weight is then subtracted from all its arcs, and a cycle becomes
one node. The best tree scores the sum of what was taken, and any other tree loses what is left of
its arcs. For a single root, a node takes an arc from 0 only if it has no other (Zmigrod, Vieira and
Cotterell, 2020).
"""

import numpy as np
from numpy.typing import ArrayLike

from ddnlp.verify.problem import FREE, NO, OFF, ON, Factor, Fixed, Floats, probe

# In order, the arcs that were taken, each with the nodes inside the one that took it.
_Taken = list[tuple[int, list[int]]]


class Arborescence(Factor):
    """Place a is the arc `ends[a]`, as (head, dependent). Arcs may be parallel, or loops."""

    def __init__(self, nodes: int, ends: ArrayLike, single_root: bool) -> None:
        self._nodes, self._single_root = nodes, single_root
        self._heads, self._dependents = np.asarray(ends, np.int64).reshape(-1, 2).T

    def maximum(self, weights: Floats, fixed: Fixed) -> float:
        return self._contract(weights, fixed)[0]

    def max_marginals(self, weights: Floats, fixed: Fixed, floor: float) -> tuple[Floats, Floats]:
        best, left, taken = self._contract(weights, fixed)
        on = np.full(len(fixed), NO)
        on[list(left)] = best + np.minimum(list(left.values()), 0)
        # What is left only bounds the loss. Where one swap does not attain it, the arc is tried.
        is_hopeful, tree = on > floor, self._tree(taken)
        doubtful = [
            arc
            for arc in np.flatnonzero(is_hopeful & (fixed == FREE)).tolist()
            if best + self._swap_gain(weights, tree, arc) < on[arc] - 1e-11
        ]
        on[doubtful] = probe(self, weights, np.where(is_hopeful, fixed, OFF), doubtful, ON)
        off = np.full(len(fixed), best)
        for node in range(1, self._nodes):
            arcs = np.flatnonzero(self._dependents == node)
            if len(arcs):
                first, *others = arcs[np.argsort(-on[arcs])]
                off[first] = on[others[0]] if others else NO
        return on, off

    def _tree(self, taken: _Taken) -> dict[int, int]:
        """Each node's arc. A cycle gives up the arc of the member by which it is entered."""
        tree: dict[int, int] = {}
        for arc, nodes in reversed(taken):
            if tree.keys().isdisjoint(nodes):
                tree[int(self._dependents[arc])] = arc
        return tree

    def _swap_gain(self, weights: Floats, tree: dict[int, int], arc: int) -> float:
        node, above = self._dependents[arc], self._heads[arc]
        if self._single_root and (above == 0) != (self._heads[tree[node]] == 0):
            return NO
        while above not in (0, node):
            above = self._heads[tree[above]]
        return NO if above else float(weights[arc] - weights[tree[node]])

    def _contract(self, weights: Floats, fixed: Fixed) -> tuple[float, dict[int, float], _Taken]:
        """The maximum, and what is left of the weight of each arc that a tree might use."""
        forced = np.bincount(self._dependents, fixed == ON, self._nodes)
        is_usable = np.where(forced[self._dependents] > 0, fixed == ON, fixed == FREE)
        if forced[0] or forced.max() > 1:
            return NO, {}, []
        arcs = np.flatnonzero(
            is_usable & (self._heads != self._dependents) & (self._dependents > 0)
        )
        heads, left = (
            self._heads.tolist(),
            dict(zip(arcs.tolist(), weights[arcs].tolist(), strict=True)),
        )
        entering: list[list[int]] = [[] for _ in range(self._nodes)]
        for arc, node in zip(left, self._dependents[arcs].tolist(), strict=True):
            entering[node].append(arc)

        merged_into, attached = list(range(self._nodes)), {0}
        inside = [[node] for node in merged_into]
        total, roots, taken = 0.0, 0, []
        for first in range(1, self._nodes):
            path = [merged_into[first]]
            while (node := path[-1]) not in attached:
                own = entering[node]
                choices = [arc for arc in own if heads[arc] or not self._single_root] or own
                if not choices:
                    return NO, {}, []
                chosen = max(choices, key=left.__getitem__)
                taken.append((chosen, inside[node]))
                weight, above = left[chosen], merged_into[heads[chosen]]
                total, roots = total + weight, roots + (above == 0)
                for arc in own:
                    left[arc] -= weight
                if above in path:
                    cycle = path[path.index(above) :]
                    del path[-len(cycle) :]
                    inside[above] = [member for v in cycle for member in inside[v]]
                    for member in inside[above]:
                        merged_into[member] = above
                    entering[above] = [
                        arc
                        for v in cycle
                        for arc in entering[v]
                        if merged_into[heads[arc]] != above
                    ]
                path.append(above)
            attached.update(path)
        return (NO, {}, []) if self._single_root and roots != 1 else (total, left, taken)
