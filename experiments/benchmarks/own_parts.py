"""What a user's function costs beside the built-in part that makes the same iterates.

python experiments/benchmarks/own_parts.py [--rows 2000] [--repeats 5]
"""

import argparse

import numpy as np
from common import machine_line, markdown_table
from threadpoolctl import threadpool_limits

import linsup_dist as ld


def restarting(k, *, alpha=0.99, N=5, restart=2):
    """The built-in "restart" schedule, as a user would write it."""
    ell = k // restart + N * (k % restart)
    return alpha**ell * (1 - alpha**N) / (1 - alpha)


def cyclic(problem, x, k):
    return np.arange(problem.shape[0])


def steps_down(problem, x, k):
    return x - restarting(k) * problem.c / np.linalg.norm(problem.c)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=2000)
    parser.add_argument("--repeats", type=int, default=5)
    arguments = parser.parse_args()
    problem = ld.generate(rows=arguments.rows, cols=arguments.rows * 5 // 4)
    steps = {"N": 5, "schedule": "restart", "restart": 2}
    methods = {
        "Built-in": ld.LinSup(**steps),
        "A user's schedule": ld.LinSup(schedule=restarting),
        "A user's order": ld.LinSup(**steps, basic=ld.AMS(order=cyclic)),
        "A user's perturbation": ld.LinSup(perturbation=steps_down),
    }
    with threadpool_limits(1):
        runs = [[ld.solve(problem, m) for m in methods.values()] for _ in range(arguments.repeats)]
    for result in runs[0]:
        np.testing.assert_allclose(result.x, runs[0][0].x, atol=1e-9)
    times = np.min([[result.seconds for result in results] for results in runs], axis=0)
    lines = [
        [name, f"{t:.3g}", f"{t / times[0]:.2f}"] for name, t in zip(methods, times, strict=True)
    ]
    print(machine_line(), f"{runs[0][0].sweeps} sweeps", sep="\n\n", end="\n\n")
    print(markdown_table(["Part", "Seconds", "Over the built-in"], lines))


if __name__ == "__main__":
    main()
