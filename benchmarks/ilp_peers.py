"""The five integer programs of docs/api.md for HiGHS and CP-SAT.

A program is (scores, always, lazy): blocks of constraints, each (matrix, lower, upper). A peer
takes either all of them at once, or starts without `lazy` and adds those that it violates.
"""

import numpy as np
from scipy import sparse

SCALE = 1e6  # CP-SAT takes whole numbers.


def block(size, columns, weights, lower, upper):
    """A constraint for each row of `columns`."""
    columns = np.reshape(columns, (-1, np.shape(columns)[-1]))
    values = np.broadcast_to(np.asarray(weights, float), columns.shape).flatten()
    starts = np.arange(len(columns) + 1) * columns.shape[1]
    matrix = sparse.csr_array((values, columns.flatten(), starts), (len(columns), size))
    matrix.eliminate_zeros()
    return matrix, lower, upper


def roles_matrix(spans, scores, names):
    x, words = np.arange(scores.size).reshape(scores.shape), np.arange(spans.max())[:, None]
    covers = sparse.csr_array((spans[:, 0] <= words) & (words < spans[:, 1]), dtype=float)
    always = [(sparse.kron(covers, np.ones((1, len(names))), "csr"), -np.inf, 1)]
    always.append(block(x.size, x[:, :6].T, 1, -np.inf, 1))
    lazy = []
    for role, name in enumerate(names):
        if name[:2] in ("R-", "C-"):
            columns = np.column_stack(
                [x[:, role], np.tile(x[:, names.index(name[2:])], (len(x), 1))]
            )
            counts = (spans[:, 1] <= spans[:, :1]) | (name[0] == "R")
            lazy.append(block(x.size, columns, np.c_[np.ones(len(x)), -1.0 * counts], -np.inf, 0))
    return scores.ravel(), always, lazy


def coreference_matrix(scores, triangles):
    return scores, [], [block(len(scores), triangles, [1, 1, -1], -np.inf, 1)]


def relations_matrix(types, pairs, labels, signatures):
    size, t = types.size + labels.size, np.arange(types.size).reshape(types.shape)
    r = types.size + np.arange(labels.size).reshape(labels.shape)
    lazy = [
        block(size, np.c_[r[:, label], t[pairs[:, end], signature[end]]], [1, -1], -np.inf, 0)
        for label, signature in signatures.items()
        for end in (0, 1)
    ]
    return np.append(types, labels), [block(size, own, 1, 1, 1) for own in (t, r)], lazy


def temporal_matrix(scores, triples, allowed):
    x, (ij, jk, ik) = np.arange(scores.size).reshape(scores.shape), triples.T
    lazy = [
        block(x.size, np.c_[x[ij, a], x[jk, b], x[ik]], [1, 1, *-1.0 * allowed[a, b]], -np.inf, 1)
        for a, b in np.argwhere(~allowed.all(2))
    ]
    return scores.ravel(), [block(x.size, x, 1, 1, 1)], lazy


def assignment_matrix(scores):
    x = np.arange(scores.size).reshape(scores.shape)
    return scores.ravel(), [block(x.size, own, 1, 1, 1) for own in (x, x.T)], []


def add_violated(lazy, values, add):
    count = 0
    for matrix, lower, upper in lazy:
        rows = np.flatnonzero(matrix @ values > upper + 0.5)
        count += len(rows)
        add(matrix[rows], lower, upper)
    return count


def highs(scores, always, lazy):
    import highspy

    solver, columns = highspy.Highs(), np.arange(len(scores), dtype=np.int32)
    for option, value in [("output_flag", False), ("mip_rel_gap", 0.0), ("threads", 1)]:
        solver.setOptionValue(option, value)
    solver.addVars(len(scores), np.zeros(len(scores)), np.ones(len(scores)))
    solver.changeColsCost(len(scores), columns, -scores)
    solver.changeColsIntegrality(len(scores), columns, np.ones(len(scores), np.uint8))

    def add(matrix, lower, upper):
        count = matrix.shape[0]
        limits = np.full(count, float(lower)), np.full(count, float(upper))
        solver.addRows(count, *limits, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)

    for constraints in always:
        add(*constraints)
    while True:
        solver.clearSolver()
        solver.run()
        values = np.round(solver.getSolution().col_value)
        if not add_violated(lazy, values, add):
            return scores @ values


def _solved(model, variables, scores):
    from ortools.sat.python import cp_model

    weights = np.round(np.ravel(scores) * SCALE).astype(int).tolist()
    model.maximize(cp_model.LinearExpr.weighted_sum([*np.ravel(variables)], weights))
    solver = cp_model.CpSolver()
    solver.parameters.num_workers = 1
    assert solver.solve(model) == cp_model.OPTIMAL
    return np.array(solver.response_proto.solution, float)


def _booleans(model, scores):
    return np.reshape([model.new_bool_var("") for _ in range(scores.size)], scores.shape)


def cp_sat_loop(scores, always, lazy):
    from ortools.sat.python import cp_model

    model = cp_model.CpModel()
    x = _booleans(model, scores)

    def add(matrix, lower, upper):
        for start, end in zip(matrix.indptr, matrix.indptr[1:], strict=False):
            own, weights = x[matrix.indices[start:end]], matrix.data[start:end]
            if (weights > 0).all():
                (model.add_exactly_one if lower == upper else model.add_at_most_one)([*own])
            else:
                model.add_bool_or([~v if w > 0 else v for v, w in zip(own, weights, strict=True)])

    for constraints in always:
        add(*constraints)
    while add_violated(lazy, values := _solved(model, x, scores), add):
        continue
    return scores @ values


def cp_sat(build, *instance):
    from ortools.sat.python import cp_model

    model = cp_model.CpModel()
    x, scores = build(model, *instance)
    return np.ravel(scores) @ _solved(model, x, scores)


# The whole models as one writes them for CP-SAT. Making the model, the objective and the variables
# are left to helpers, which flatters their length.


def roles_model(model, spans, scores, names):
    x = _booleans(model, scores)
    for word in range(spans.max()):
        model.add_at_most_one(x[(spans[:, 0] <= word) & (word < spans[:, 1])].ravel())
    for role in range(6):
        model.add_at_most_one(x[:, role])
    for role, name in enumerate(names):
        for span, (start, _) in enumerate(spans):
            if name.startswith("R-"):
                model.add_bool_or([~x[span, role], *x[:, names.index(name[2:])]])
            if name.startswith("C-"):
                model.add_bool_or([~x[span, role], *x[spans[:, 1] <= start, names.index(name[2:])]])
    return x, scores


def coreference_model(model, scores, triangles):
    x = _booleans(model, scores)
    for a, b, c in x[triangles]:
        model.add_bool_or([~a, ~b, c])
    return x, scores


def relations_model(model, types, pairs, labels, signatures):
    t, r = _booleans(model, types), _booleans(model, labels)
    for row in [*t, *r]:
        model.add_exactly_one(row)
    for label, signature in signatures.items():
        for relation, both in zip(r[:, label], t[pairs, signature], strict=True):
            model.add_bool_and(both).only_enforce_if(relation)
    return np.append(t, r), np.append(types, labels)


def temporal_model(model, scores, triples, allowed):
    x = _booleans(model, scores)
    for row in x:
        model.add_exactly_one(row)
    for ij, jk, ik in x[triples]:
        for a, b in np.argwhere(~allowed.all(2)):
            model.add_bool_or([~ij[a], ~jk[b], *ik[allowed[a, b]]])
    return x, scores


def assignment_model(model, scores):
    x = _booleans(model, scores)
    for line in [*x, *x.T]:
        model.add_exactly_one(line)
    return x, scores
