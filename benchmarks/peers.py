"""The fixed-pose cone program as a serious user would solve it: with Clarabel, or with QOCOGEN.

Neither gives a certificate, and neither is charged for building its matrices. QOCOGEN generates C
for one problem structure. It is needed only here: `pip install qocogen`.
"""

import contextlib
import ctypes
import io
import subprocess
from pathlib import Path

import clarabel
import numpy as np
import qocogen
from scipy import sparse
from truth import sampled_sight

POINTS = 7  # for each user. Fewer would be faster, and would let more interference through.
TOLERANCES = (1e-2, 3e-3, 1e-3, 3e-4, 1e-4, 1e-5, 1e-6)
DRIVER = """
#include "qoco_custom.h"
static Workspace work;
double solve(double* g, double tolerance) {
  set_default_settings(&work);
  work.settings.verbose = 0;
  work.settings.abstol = work.settings.reltol = tolerance;
  load_data(&work);
  update_G(&work, g);
  qoco_custom_solve(&work);
  return work.sol.obj;
}
"""


class ConeProgram:
    """A linear array's problem: minimise ½‖x‖² with h − Gx in a product of second-order cones.

    The array's symmetry makes the unknowns real, which halves their number.
    """

    def __init__(self, cell, pose):
        users, count, rows = len(cell.users), cell.array.elements, []
        for k, user in enumerate(cell.users):
            u, range_m = sampled_sight(cell, pose, user)
            cosines = np.linspace(u.min(), u.max(), POINTS)
            phases = np.outer(cosines, np.arange(count) - (count - 1) / 2) * cell.array.phase_per_u
            gains = np.roll(np.eye(users), -k, axis=0)
            gains[0] /= -(10 ** (user.sinr_db / 20))
            for h in (np.cos(phases) + np.sin(phases)) * 400 / range_m.max():
                rows += [np.kron(gains, h), np.zeros((1, users * count))]
        self.p, self.c = sparse.identity(users * count, format="csc"), np.zeros(users * count)
        self.g = sparse.csc_matrix(np.vstack(rows))
        self.h = np.tile(np.eye(users + 1)[-1], POINTS * users)
        self.cones = [users + 1] * (POINTS * users)


def with_clarabel(program, tolerance):
    """Return a call that solves the program, and gives its objective."""
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tolerance
    cones = [clarabel.SecondOrderConeT(size) for size in program.cones]
    data = program.p, program.c, program.g, program.h, cones, settings
    return lambda: clarabel.DefaultSolver(*data).solve().obj_val


def as_cvxpy_compiles(problem, tolerance):
    """Return a call that runs Clarabel alone on the matrices that CVXPY makes of `problem`."""
    data, chain, _ = problem.get_problem_data("CLARABEL")
    options = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), tolerance)
    options["max_threads"] = 1
    return lambda: chain.solver.solve_via_data(data, False, False, options)


def generated(example, folder):
    """Generate and compile a solver for programs like `example`. Use it like `with_clarabel`."""
    sizes = len(example.c), len(example.h), 0
    data = example.p, example.c, None, None, example.g, example.h
    with contextlib.redirect_stdout(io.StringIO()):
        qocogen.generate_solver(*sizes, *data, 0, len(example.cones), example.cones, str(folder))
    source = Path(folder, "qoco_custom")
    (source / "runtest.c").write_text(DRIVER)
    # These are the flags of QOCOGEN's own release build.
    flags = "-O3", "-march=native", "-shared", "-fPIC", "-Wl,-Bsymbolic"
    flags += ("-fno-semantic-interposition",)
    subprocess.run(["cc", *flags, *source.glob("*.c"), "-lm", "-o", source / "peer.so"], check=True)
    solve = ctypes.CDLL(str(source / "peer.so")).solve
    solve.argtypes, solve.restype = (ctypes.c_void_p, ctypes.c_double), ctypes.c_double

    def with_qocogen(program, tolerance):
        assert np.array_equal(program.g.indices, example.g.indices)
        address = program.g.data.ctypes.data
        return lambda: solve(address, tolerance)

    return with_qocogen


def at_accuracy(peer, programs, accuracy):
    """The peer's call for each program, at the loosest tolerance that always gives `accuracy`."""
    optima = [with_clarabel(program, 1e-9)() for program in programs]
    for tolerance in TOLERANCES:
        calls = [peer(program, tolerance) for program in programs]
        if np.allclose([call() for call in calls], optima, rtol=accuracy, atol=0):
            return calls
    raise RuntimeError(f"{peer.__name__} does not reach the optimum at any tolerance")
