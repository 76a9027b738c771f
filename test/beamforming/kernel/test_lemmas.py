"""Numerical checks of Lemmas 1 to 11 of docs/certificate.md, on the reference implementation.

Each test also requires that some case comes near the bound, so that a wrong bound would show.
"""

from dataclasses import replace

import numpy as np
import pytest
from drawn import drawn_points, scene

from uav_robust_bf.beamforming.geometry import channels, pose_vector, user_table
from uav_robust_bf.beamforming.kernel.reference.antenna import curvature, extremes, responses
from uav_robust_bf.beamforming.kernel.reference.ball import QuadraticForm
from uav_robust_bf.beamforming.kernel.reference.mesh import DirectionMesh
from uav_robust_bf.beamforming.kernel.reference.proof import Proof
from uav_robust_bf.beamforming.kernel.reference.region import CERTIFIED_RIM_POINTS, UserRegion

AREA_KINDS = ["plane", "cloud", "coupled", "coupled line", "one patch"]


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def cases(rng, kind, count):
    """Scenes, every other one wild, with the first user's region and mesh."""
    for attempt in range(count):
        cell, pose = scene(rng, kind, wild=attempt % 2)
        cell = replace(cell, jitter_rad=cell.jitter_rad + 1e-3)  # so that the mesh has an area
        region = UserRegion(user_table(cell)[0], pose_vector(pose))
        yield cell, pose, region, DirectionMesh(cell.array, region, rough=False)


def locate(mesh, rays):
    """The triangle that holds each ray best, and the ray's barycentric coordinates in it."""
    solid = np.flatnonzero(np.abs(np.linalg.det(mesh.rays[mesh.triangles])) > 1e-15)
    shares = rays @ np.linalg.inv(mesh.rays[mesh.triangles[solid]])  # triangle, ray, corner
    home = shares.min(axis=2).argmax(axis=0)
    shares = shares[home, np.arange(len(rays))]
    return solid[home], shares / np.abs(shares).sum(axis=1, keepdims=True)


def interior_points(rng, mesh):
    """A random point in each triangle: its barycentric coordinates, and its ray."""
    shares = rng.dirichlet([2, 2, 2], len(mesh.triangles))
    rays = np.einsum("tc,tcx->tx", shares, mesh.rays[mesh.triangles])
    return shares, rays if mesh.is_linear else unit(rays)


def test_lemmas_1_and_2_bound_the_cosine_to_any_axis():
    rng, gaps = np.random.default_rng(0), []
    for cell, pose, region, _ in cases(rng, "ULA", 100):
        rays = unit(drawn_points(rng, cell, pose, 2000)[0])
        for axis in unit(rng.normal(size=(4, 3))):
            gaps.append(region.max_cosine(axis, CERTIFIED_RIM_POINTS) - (rays @ axis).max())
    assert min(gaps) >= 0 and np.median(gaps) < 1e-3


def test_lemma_2_bounds_what_lies_between_the_sampled_bearings():
    rng, used = np.random.default_rng(1), []
    circle = np.exp(2j * np.pi * np.arange(64 * CERTIFIED_RIM_POINTS) / 64 / CERTIFIED_RIM_POINTS)
    for _ in range(200):
        distance, radius, up = rng.uniform([0, 1, -100], [200, 100, 100])
        region = UserRegion(np.array([distance, 0, up, radius, 0, 0, 0, 1, 1]), np.zeros(6))
        rim, axis = distance + radius * circle, unit(rng.normal(size=3))
        cosines = unit(np.column_stack([rim.real, rim.imag, 0 * rim.real + up])) @ axis
        sampled, bound = cosines[::64].max(), region.max_cosine(axis, CERTIFIED_RIM_POINTS)
        used.append((cosines.max() - sampled) / (bound - sampled))
    assert 0.5 < max(used) <= 1


def test_lemmas_1_and_3_to_5_put_every_direction_in_a_triangle():
    rng, shapes = np.random.default_rng(2), set()
    for cell, pose, region, mesh in cases(rng, "cloud", 120):
        mesh.split(np.arange(0, len(mesh.triangles), 3))
        _, shares = locate(mesh, unit(drawn_points(rng, cell, pose, 300)[0]))
        assert shares.min() > -1e-9  # The inverse of a thin triangle is this inexact.
        turned = replace(cell, heading_error_rad=0)
        first = UserRegion(user_table(turned)[0], pose_vector(pose))
        hub = DirectionMesh(cell.array, first, rough=True).rays[0]
        shapes.add((np.allclose(hub, region.to_body @ region.middle), region.heading_rad > 0))
    assert len(shapes) == 4  # a polygon or a band alone, with a heading error or without


@pytest.mark.parametrize("kind", AREA_KINDS)
def test_lemmas_6_and_7_bound_the_derivatives(kind):
    rng, step, slopes, bends = np.random.default_rng(3), 1e-4, [], []
    for cell, _, _, mesh in cases(rng, kind, 20):
        if not mesh.covered:
            continue
        corners = mesh.rays[mesh.triangles]
        edge2 = np.sum((corners - corners[:, [1, 2, 0]]) ** 2, axis=2).max()
        metric, slope = curvature(cell.array, *extremes(cell.array, mesh.rays, edge2)[:3])
        _, rays = interior_points(rng, mesh)
        along = unit(np.cross(rays, rng.normal(size=rays.shape)))
        before, here, after = (
            responses(cell.array, np.cos(s) * rays + np.sin(s) * along) for s in (-step, 0, step)
        )
        slopes += list(np.linalg.norm(after - before, axis=1) / (2 * step) / slope)
        second = np.linalg.norm(after - 2 * here + before, axis=1) / step**2
        bends += list(second / np.sum(along @ metric * along, axis=1))
    assert 0.4 < max(slopes) <= 1 and 0.3 < max(bends) <= 1


@pytest.mark.parametrize("kind", ["ULA", "uneven line", *AREA_KINDS])
def test_lemma_8_bounds_the_interpolation_error(kind):
    rng, used = np.random.default_rng(4), []
    for cell, _, region, mesh in cases(rng, kind, 30):
        if mesh.covered:
            shares, rays = interior_points(rng, mesh)
            between = np.einsum("tc,tcn->tn", shares, mesh.responses[mesh.triangles])
            truth = responses(cell.array, rays) / np.sqrt(region.noise * region.max_range2)
            allowed = mesh.interpolation_error(np.arange(len(rays)))
            used += list(np.linalg.norm(truth - between, axis=1) / allowed)
    assert 0.2 < max(used) <= 1


def test_lemma_9_bounds_the_range():
    rng, used = np.random.default_rng(5), []
    for cell, pose, region, mesh in cases(rng, "plane", 60):
        points = drawn_points(rng, cell, pose, 300)[0]
        noise = np.sum(points**2, axis=1) / region.max_range2
        triangles, shares = locate(mesh, unit(points))
        bounds = np.sum(np.fmax(shares, 1e-300) * mesh.noise_bound[mesh.triangles[triangles]], 1)
        assert noise.max() <= 1 + 1e-14  # A draw may be at the longest range itself.
        used += list((noise / bounds)[bounds < 0.999])
    assert 0.999 < max(used) <= 1


def test_lemma_10_holds_for_every_multiplier_and_is_exact_for_the_best():
    rng = np.random.default_rng(6)
    for _ in range(100):
        elements, users = rng.integers(1, 7, 2)
        weights, g = (
            rng.normal(size=(*s, 2)) @ [1, 1j] for s in [(elements, users), (1, elements)]
        )
        form, error = QuadraticForm(weights, 0, 0.5), rng.uniform(0.01, 0.9)
        radius, (worst, _) = error * np.linalg.norm(g, axis=1), form.worst(g, error)
        shifts = np.vstack([worst - g, rng.normal(size=(500, elements, 2)) @ [1, 1j]])
        heard = np.abs((g + radius * unit(shifts)) @ weights) ** 2
        least = np.min(heard[:, 0] / 0.5 - heard[:, 1:].sum(axis=1))
        mu, z = max(-form.values[0], 0) + np.geomspace(1e-3, 1e3, 50)[:, None], g @ form.vectors
        assert np.all(form.regularised(mu) @ np.abs(z[0]) ** 2 - mu[:, 0] * radius**2 <= least)
        if form.values[0] < 0:  # The minimum is on the sphere.
            assert form.least(z, radius)[0] == pytest.approx(least, rel=1e-4, abs=1e-4)


@pytest.mark.parametrize("kind", ["ULA", "cloud", "coupled"])
def test_lemma_11_bounds_the_margin_inside_each_triangle(kind):
    rng, used = np.random.default_rng(7), []
    for cell, pose, region, mesh in cases(rng, kind, 40):
        if not mesh.covered:
            continue
        weights = 1e-5 * np.linalg.pinv(channels(cell.array, pose, user_table(cell)[:, :3]))
        form = QuadraticForm(weights, 0, region.target)
        bounds = Proof(mesh, form)._bounds(np.arange(len(mesh.triangles)))
        shares, rays = interior_points(rng, mesh)
        h = responses(cell.array, rays) / np.sqrt(region.noise * region.max_range2)
        heard = np.abs(form.worst(h, mesh.error)[0] @ weights) ** 2
        noise = np.minimum(np.sum(shares * mesh.noise_bound[mesh.triangles], axis=1), 1)
        margins = (heard[:, 0] / region.target - heard[:, 1:].sum(axis=1)) / noise
        assert np.all(margins[bounds > 0] >= bounds[bounds > 0])
        used += list((bounds / margins)[bounds > 0])
    assert len(used) > 200 and max(used) > 0.999
