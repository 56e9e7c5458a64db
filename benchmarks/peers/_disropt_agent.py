"""One MPI rank of the DISROPT comparison. It runs in DISROPT's environment, without Gridtide.

Each rank minimises x'Qx + c'x within bounds and an optional sum, and adds `coupling` x + `offset`
to the constraint that load is at most supply. It saves its running averages, round by round.
"""

import json
import sys
import warnings
from pathlib import Path
from time import perf_counter

import numpy as np
from disropt.agents import Agent
from disropt.algorithms import DualSubgradientMethod
from disropt.functions import QuadraticForm, Variable
from disropt.problems import ConstraintCoupledProblem
from mpi4py import MPI

# OSQP warns each time that it stops at its iteration limit, which is often.
warnings.simplefilter("ignore", UserWarning)
folder, rounds, step_a, step_c = Path(sys.argv[1]), int(sys.argv[2]), *map(float, sys.argv[3:5])
rank, ranks = MPI.COMM_WORLD.Get_rank(), MPI.COMM_WORLD.Get_size()
own = {
    key: np.array(values, dtype=float)
    for key, values in json.loads((folder / f"{rank}.json").read_text()).items()
}
x = Variable(len(own["lower"]))
constraints = [x >= own["lower"][:, None], x <= own["upper"][:, None]]
if own["summed"].any():
    constraints.append(own["summed"][:, None] @ x == own["sum"].reshape(1, 1))
others = [other for other in range(ranks) if other != rank]
agent = Agent(in_neighbors=others, out_neighbors=others, in_weights=[1 / ranks] * ranks)
agent.set_problem(
    ConstraintCoupledProblem(
        QuadraticForm(x, np.diag(own["squares"]), own["linear"][:, None]),
        constraints,
        own["coupling"].T @ x + own["offset"][:, None],
    )
)
method = DualSubgradientMethod(agent, np.zeros((len(own["offset"]), 1)), enable_log=True)
times_s = []
MPI.COMM_WORLD.Barrier()
started_s = perf_counter()
_, averages = method.run(
    rounds,
    stepsize=lambda done: step_a / (done + step_c),
    callback_iter=lambda _: times_s.append(perf_counter() - started_s),
)
np.savez(folder / f"{rank}.npz", averages=averages[:, :, 0], times_s=times_s)
