"""Lower bounds on the power from CVXPY. They share no maths with the product."""

import cvxpy as cp
import numpy as np
from truth import sampled_sight


def relaxed_power_w(channels, targets, limit_w=np.inf, error=0.0):
    """The SDP relaxation, for each user's rows h (noise 1), with ‖δ‖ ≤ error·‖h‖ as an LMI."""
    elements = channels[0].shape[1]
    unit_w = np.mean(
        [t / np.sum(np.abs(h[0]) ** 2) for h, t in zip(channels, targets, strict=True)]
    )
    beams = [cp.Variable((elements, elements), hermitian=True) for _ in channels]
    constraints = [beam >> 0 for beam in beams]
    if limit_w < np.inf:
        constraints.append(cp.real(cp.diag(sum(beams))) * (unit_w / limit_w) <= 1)
    for own, rows, target in zip(beams, channels, targets, strict=True):
        form, rows = own * (1 + 1 / target) - sum(beams), rows * np.sqrt(unit_w)
        if not error:
            constraints.append(cp.real(cp.sum(cp.multiply(rows @ form, rows.conj()), axis=1)) >= 1)
        for h in rows if error else ():
            lifted, mu = np.vstack([error * np.linalg.norm(h) * np.eye(elements), h]), cp.Variable()
            corner = np.diag([0.0] * elements + [1.0])
            matrix = (
                lifted @ form @ lifted.conj().T + mu * (np.eye(elements + 1) - 2 * corner) - corner
            )
            constraints += [(matrix + matrix.H) / 2 >> 0, mu >= 0]
    problem = cp.Problem(cp.Minimize(cp.real(cp.trace(sum(beams)))), constraints)
    try:
        return unit_w * problem.solve(cp.CLARABEL, time_limit=20, max_threads=1)
    except cp.SolverError:  # as it may on a problem that is barely infeasible
        return np.inf


def sdp_bound_w(cell, pose):
    """The bound for an ideal ULA, with each user's interval of cosines at its longest range."""
    wavelength, channels = 299_792_458 / cell.array.carrier_hz, []
    ramp = 2j * np.pi * cell.array.spacing_m / wavelength * np.arange(cell.array.elements)
    for user in cell.users:
        u, range_m = sampled_sight(cell, pose, user)
        loss = wavelength / (4 * np.pi * range_m.max()) / 10 ** (user.noise_dbm / 20 - 1.5)
        channels.append(loss * np.exp(np.linspace(u.min(), u.max(), 31)[:, None] * ramp))
    targets = [10 ** (user.sinr_db / 10) for user in cell.users]
    return relaxed_power_w(channels, targets, 10 ** (cell.array.max_element_power_dbm / 10 - 3))
