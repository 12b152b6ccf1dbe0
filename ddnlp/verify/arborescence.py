"""The best spanning arborescence below node 0 (Chu and Liu, 1965; Edmonds, 1967).

Each node takes its best arc, whose weight is then subtracted from all its arcs, and a cycle becomes
one node. The best tree scores the sum of what was taken, and any other tree loses what is left of
its arcs. For a single root, a node takes an arc from 0 only if it has no other (Zmigrod, Vieira and
Cotterell, 2020).
"""

import numpy as np
from numpy.typing import ArrayLike

from ddnlp.verify.problem import FREE, NO, OFF, ON, Factor, Fixed, Floats, probe

# In order, the arc that each set took. Nodes are the first sets, and cycles follow. The list has
# the cycle that each set became part of, or 0.
_Taken = tuple[dict[int, int], list[int]]
# The maximum, and what is left of the weight of each arc that a tree might use.
_Contracted = tuple[float, dict[int, float], _Taken]


class Arborescence(Factor):
    """Place a is the arc `ends[a]`, as (head, dependent). Arcs may be parallel, or loops."""

    is_hasty = False

    def __init__(self, nodes: int, ends: ArrayLike, single_root: bool) -> None:
        self._nodes, self._single_root = nodes, single_root
        self._heads, self._dependents = np.asarray(ends, np.int64).reshape(-1, 2).T
        self._head_list: list[int] = self._heads.tolist()
        self._last: tuple[tuple[bytes, bytes, bool], _Contracted] | None = None

    def maximum(self, weights: Floats, fixed: Fixed) -> float:
        return self._solved(weights, fixed, self._single_root)[0]

    def max_marginals(self, weights: Floats, fixed: Fixed, floor: float) -> tuple[Floats, Floats]:
        best, on, taken = self._bounds(weights, fixed, self._single_root)
        if self._single_root:  # The trees with any number of roots bound these too.
            on = np.minimum(on, self._bounds(weights, fixed, False)[1])
        if not self.is_hasty:
            # Where one swap does not attain an arc's bound, the arc is tried.
            is_hopeful, tree = on > floor, self._tree(taken)
            doubtful = [
                arc
                for arc in np.flatnonzero(is_hopeful & (fixed == FREE)).tolist()
                if best + self._swap_gain(weights, tree, arc) < on[arc] - 1e-11
            ]
            on[doubtful] = probe(self, weights, np.where(is_hopeful, fixed, OFF), doubtful, ON)
        off = np.full(len(fixed), best)
        # Without its best arc, a node has the next one's. The arcs go by node, best first.
        order = np.lexsort((-on, self._dependents))
        nodes = np.append(self._dependents[order], -1)
        firsts = np.flatnonzero((np.diff(nodes[:-1], prepend=0)) > 0)
        seconds = np.append(on[order], NO)[firsts + 1]
        off[order[firsts]] = np.where(nodes[firsts + 1] == nodes[firsts], seconds, NO)
        return on, off

    def _bounds(
        self, weights: Floats, fixed: Fixed, single_root: bool
    ) -> tuple[float, Floats, _Taken]:
        """The maximum, and a bound on the trees with each arc."""
        best, left, taken = self._solved(weights, fixed, single_root)
        on = np.full(len(fixed), NO)
        on[list(left)] = best + np.minimum(list(left.values()), 0)
        return best, on, taken

    def _tree(self, taken: _Taken) -> dict[int, int]:
        """Each node's arc. A cycle gives up the arc of the member by which it is entered."""
        (arcs, cycle_of), tree, entered = taken, {}, set()
        for own, arc in reversed(arcs.items()):
            if own not in entered:
                tree[inner := int(self._dependents[arc])] = arc
                while inner != own:
                    entered.add(inner)
                    inner = cycle_of[inner]
        return tree

    def _swap_gain(self, weights: Floats, tree: dict[int, int], arc: int) -> float:
        node, above = self._dependents[arc], self._heads[arc]
        if self._single_root and (above == 0) != (self._heads[tree[node]] == 0):
            return NO
        while above not in (0, node):
            above = self._heads[tree[above]]
        return NO if above else float(weights[arc] - weights[tree[node]])

    def _solved(self, weights: Floats, fixed: Fixed, single_root: bool) -> _Contracted:
        query = weights.tobytes(), fixed.tobytes(), single_root
        if self._last is None or self._last[0] != query:
            self._last = query, self._contract(weights, fixed, single_root)
        return self._last[1]

    def _contract(self, weights: Floats, fixed: Fixed, single_root: bool) -> _Contracted:
        forced = np.bincount(self._dependents, fixed == ON, self._nodes)
        is_usable = np.where(forced[self._dependents] > 0, fixed == ON, fixed == FREE)
        if forced[0] or forced.max() > 1:
            return NO, {}, ({}, [])
        arcs = np.flatnonzero(
            is_usable & (self._heads != self._dependents) & (self._dependents > 0)
        )
        heads, left = self._head_list, dict(zip(arcs.tolist(), weights[arcs].tolist(), strict=True))
        entering: list[list[int]] = [[] for _ in range(self._nodes)]
        for arc, node in zip(left, self._dependents[arcs].tolist(), strict=True):
            entering[node].append(arc)

        # A set goes by the name of one of its nodes. `number` has its number, by that name.
        name_of, inside = list(range(self._nodes)), [[node] for node in range(self._nodes)]
        number, cycle_of, attached = name_of.copy(), [0] * self._nodes, {0}
        total, roots, taken = 0.0, 0, {}
        for first in range(1, self._nodes):
            path = [name_of[first]]
            while (node := path[-1]) not in attached:
                own = entering[node]
                choices = [arc for arc in own if heads[arc]] or own if single_root else own
                if not choices:
                    return NO, {}, ({}, [])
                taken[number[node]] = chosen = max(choices, key=left.__getitem__)
                weight, above = left[chosen], name_of[heads[chosen]]
                total, roots = total + weight, roots + (above == 0)
                for arc in own:
                    left[arc] -= weight
                if above in path:
                    cycle = path[path.index(above) :]
                    del path[-len(cycle) :]
                    above = max(cycle, key=lambda v: len(inside[v]))
                    for v in cycle:
                        cycle_of[number[v]] = len(cycle_of)
                        for member in inside[v] if v != above else ():
                            name_of[member] = above
                            inside[above].append(member)
                    number[above] = len(cycle_of)
                    cycle_of.append(0)
                    entering[above] = [
                        arc for v in cycle for arc in entering[v] if name_of[heads[arc]] != above
                    ]
                path.append(above)
            attached.update(path)
        if single_root and roots != 1:
            return NO, {}, ({}, [])
        return total, left, (taken, cycle_of)
