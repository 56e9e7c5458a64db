"""How each device kind enters its home's programme.

A module is named after its kind, and has:

- `add(program, table)`, which adds one device to each home of a `ProgramBuilder`;
- optionally `variant(table)`, a small whole number for each device. The devices of one call to
  `add` are all of one variant, so it may leave out what that variant does not need.

The variables and constraints relax any on/off choice, to the convex hull where that is cheap.
`program.chooses` declares the choice itself, and `program.state` a quantity that is carried from
slot to slot. The on/off solvers need to know nothing else. `program.stores` and
`program.curtails` declare storage and generation, for choosing among plans of equal cost.
"""
