"""Each compiled build against the reference, and the solver against CVXPY."""

import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from drawn import KINDS, antenna, scene
from oracles import relaxed_power_w

from uav_robust_bf.antenna.array import Array
from uav_robust_bf.beamforming.exact import exact_slot
from uav_robust_bf.beamforming.geometry import channels, pose_vector, user_table
from uav_robust_bf.beamforming.kernel.compiled import CompiledKernel
from uav_robust_bf.beamforming.kernel.problem import Start, Status
from uav_robust_bf.beamforming.kernel.reference.kernel import ReferenceKernel
from uav_robust_bf.beamforming.model import BeamformingProblem, User
from uav_robust_bf.core.frames import Pose
from uav_robust_bf.core.numeric import dbm


@pytest.fixture(scope="module")
def builds():
    portable = CompiledKernel("portable")
    return [portable, CompiledKernel("avx2")] if portable.module.has_avx2() else [portable]


def power_dbm(answer):
    return dbm(np.sum(np.abs(answer.weights) ** 2))


@pytest.mark.parametrize("kind", KINDS)
def test_every_call_agrees_with_the_reference(builds, kind):
    rng, reference, solved = np.random.default_rng(5), ReferenceKernel(), 0
    for _ in range(6):
        cell, pose = scene(rng, kind)
        problem, row = (cell.array, user_table(cell)), pose_vector(pose)
        wanted = reference.solve(*problem, row, None)
        estimate = np.minimum(reference.estimate(*problem, row[None], np.ones(1)), 1e-3)
        survey = reference.survey(*problem, row[None], np.eye(3))
        for build in builds:
            found = build.solve(*problem, row, None)
            assert found.status is wanted.status
            assert build.survey(*problem, row[None], np.eye(3)) == pytest.approx(survey, rel=1e-7)
            rough_w = np.minimum(build.estimate(*problem, row[None], np.ones(1)), 1e-3)
            assert rough_w == pytest.approx(estimate, rel=0.05)
            if found.status is Status.SOLVED:
                solved += 1
                assert power_dbm(found) == pytest.approx(power_dbm(wanted), abs=0.031)
                bounds = [
                    each.certify(*problem, row, found.weights / 2) for each in (reference, build)
                ]
                assert bounds[0] == pytest.approx(bounds[1], rel=2e-3)
    # The other scenes hold users whom the antenna cannot separate. Their statuses were compared.
    assert solved >= len(builds) * (2 if kind == "one patch" else 4)


@pytest.mark.parametrize(("error", "limit_dbm"), [(0.0, 20), (0.1, 20), (0.05, -19.5)])
def test_the_power_is_that_of_the_robust_sdp(error, limit_dbm):
    places = ((0, 0, 0), (0.06, 0, 0), (0, 0.07, 0), (0.07, 0.06, 0.02), (-0.05, 0.03, 0))
    array = Array(5, max_element_power_dbm=limit_dbm, positions_m=places, response_error=error)
    users = User("a", -90, 20, 0), User("b", 5, -70, 0, 6), User("c", 110, 60, 0, 12)
    points = [(user.east_m, user.north_m, 0) for user in users]
    rows = channels(array, Pose(), points)[:, None] / np.sqrt(1e-14)
    targets = [10 ** (user.sinr_db / 10) for user in users]
    least_w = relaxed_power_w(rows, targets, array.element_limit_w, error)
    assert (
        -1e-3
        < dbm(exact_slot(BeamformingProblem(array, users), Pose()).power_w) - dbm(least_w)
        < 0.031
    )


@pytest.mark.parametrize(("solver", "error"), [("clarabel", 0.0), ("clarabel", 0.03), ("scs", 0.0)])
def test_the_convex_form_in_cvxpy_needs_as_much_or_a_little_more(solver, error):
    users = User("a", -90, 20, 5), User("b", 60, -70, 5, up_m=20)
    cell = BeamformingProblem(replace(antenna("coupled"), response_error=error), users, 0.02)
    direct, stated = exact_slot(cell, Pose()), exact_slot(cell, Pose(), solver)
    assert -0.031 < dbm(stated.power_w) - dbm(direct.power_w) < (0.5 if error else 0.05)


def test_an_install_with_no_compiled_kernel_solves_on_the_reference():
    script = (
        "import sys; sys.modules['uav_robust_bf.beamforming.kernel.portable'] = None\n"
        "from uav_robust_bf import load_scenario, solve\n"
        "from uav_robust_bf.beamforming.kernel.selection import core\n"
        "users = [{'east_m': -90, 'north_m': 20}, {'east_m': 110, 'north_m': 60}]\n"
        "print(core.name, solve(load_scenario({'users': users}), hold=True).status)"
    )
    env = {name: value for name, value in os.environ.items() if name != "LD_PRELOAD"}
    assert (
        subprocess.check_output([sys.executable, "-c", script], env=env) == b"NumPy reference ok\n"
    )


@pytest.mark.parametrize("name", ["reference", "twin"])
def test_the_environment_selects_the_reference_by_either_name(name):
    script = "from uav_robust_bf.beamforming.kernel.selection import core; print(core.name)"
    env = os.environ | {"UAV_BF_KERNEL": name}
    assert subprocess.check_output([sys.executable, "-c", script], env=env) == b"NumPy reference\n"


@pytest.mark.parametrize("kind", ["ULA", "coupled"])
def test_every_kind_of_start_agrees_with_the_reference(builds, kind):
    users = User("a", -90, 20, 5), User("b", 60, -70, 5)
    problem = antenna(kind), user_table(BeamformingProblem(antenna(kind), users, 0.02))
    pose, reference = pose_vector(Pose()), ReferenceKernel()
    weights = builds[0].solve(*problem, pose, None).weights
    power_w = np.sum(np.abs(weights) ** 2)
    for *start, is_reused in (
        (weights, Start.WARM, power_w, True),
        (weights, Start.WARM, 0.98 * power_w, False),
        (np.eye(len(weights), 2, dtype=complex), Start.PHASES, 0.0, False),
    ):
        wanted = reference.solve(*problem, pose, *start)
        for found in (build.solve(*problem, pose, *start) for build in builds):
            assert (found.rounds == 0) == (wanted.rounds == 0) == is_reused
            assert power_dbm(found) == pytest.approx(power_dbm(wanted), abs=0.031)
            assert is_reused or found.width_rad == pytest.approx(wanted.width_rad, rel=0.05)


def test_a_proof_that_outgrows_the_mesh_is_still_tight(builds):
    """Two elements 3 wavelengths apart, one of them weak, give a ripple over the whole region."""
    array = Array(3, positions_m=((0, 0, 0), (0.4, 0, 0), (0, 0.4, 0)))
    users = user_table(BeamformingProblem(array, (User("a", 0, 0, 40, up_m=100),)))
    weights = 1e-3 * np.array([[1], [0.2], [1e-9]], complex)
    # The vehicle is inside the region, so the trough of the ripple counts at the longest range.
    truth = (0.8e-3) ** 2 / (users[0, -1] * 40**2)
    for kernel in (*builds, ReferenceKernel()):
        assert 0.97 * truth < kernel.certify(array, users, pose_vector(Pose()), weights)[0] <= truth
