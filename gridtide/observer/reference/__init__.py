"""The central optimum, from a cvxpy model that shares no solving code with the meters."""
