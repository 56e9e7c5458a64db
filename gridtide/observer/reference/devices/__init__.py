"""Each device kind in cvxpy. A module is named after its kind, and has `model(table, hours)`.

Nothing here is shared with the meters' solvers, so that each can check the other.
"""
