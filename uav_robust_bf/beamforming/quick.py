"""Near-optimal beams for many `exact` problems at once, some thirty times cheaper than the SOCP.

Scheduling and placement compare thousands of groups and poses with it. It iterates on the SOCP's
optimality conditions: with a multiplier q_k μ_ks on each sampled constraint,

    x_k ∝ (I + Σ_rs q_r μ_rs c_rs c_rsᵀ)⁻¹ Σ_s μ_ks (c_ksᵀx_k) c_ks

The q solve the dual uplink's power control, and μ moves towards the samples that fall shortest.
The element limit does not shape the beams, and nothing here is certified.
"""

from dataclasses import dataclass

import numpy as np

from uav_robust_bf.beamforming.geometry import Sight
from uav_robust_bf.beamforming.symmetric import real_steering, sample_count, sample_points
from uav_robust_bf.numeric import Floats

_WARM_UP = 3
_MOST_MULTIPLIER = 1e7


@dataclass(frozen=True, eq=False)
class Estimate:
    """One entry a problem. Where no beams were found, the powers are infinite."""

    power_w: Floats
    peak_w: Floats  # of the busiest element
    beams: Floats  # (B, N, K), in the real form of `symmetric`


def estimate(seen: Sight, rounds: int, density: float = 1.0) -> Estimate:
    """Solve B problems, given as a Sight of shape (B, K). `density` multiplies the samples."""
    (problems, users), elements = seen.u_low.shape, seen.array.elements
    u = sample_points(seen, round(sample_count(seen) * density))
    unit_w = np.mean(seen.target * seen.noise_w, axis=1, keepdims=True) / elements
    rows = real_steering(seen.array.phase_per_u * u, elements)
    rows *= np.sqrt(unit_w / seen.noise_w)[..., None, None]
    flat = rows.reshape(problems, -1, elements)
    own_beam = np.eye(users)

    share, wanted = np.full(u.shape, 1 / u.shape[-1]), np.ones(u.shape)
    uplink = 10 * seen.target * seen.noise_w / unit_w / elements
    least, best = np.full(problems, np.inf), np.zeros((problems, elements, users))
    for done in range(1, rounds + 1):
        weight = (share * uplink[..., None]).reshape(problems, 1, -1)
        spread = (flat.transpose(0, 2, 1) * weight) @ flat
        # Where users' needs differ vastly, rounding would swallow a plain identity.
        spread += np.eye(elements) * (1 + 1e-13 * np.einsum("bii->b", spread))[:, None, None]
        pull = ((share * wanted)[:, :, None, :] @ rows)[:, :, 0].transpose(0, 2, 1)
        beams = np.linalg.solve(spread, pull)
        beams /= np.sqrt(np.sum(beams * beams, axis=1, keepdims=True)) + 1e-300

        response = (flat @ beams).reshape(*u.shape, users)
        wanted = np.maximum(np.einsum("bksk->bks", response), 1e-9)
        signal = wanted**2 / seen.target[..., None]
        leak = response**2 * (1 - own_beam)[:, None, :]
        uplink, power = _power_control(share, signal, leak, uplink)
        short = (1 + (leak @ power[:, None, :, None])[..., 0]) / (power[..., None] * signal)

        if done == rounds or (done > _WARM_UP and done % 2 == 0):
            power = _holding_powers(signal, leak, short)
            better = power.sum(axis=1) < least
            least[better] = power[better].sum(axis=1)
            best[better] = beams[better] * np.sqrt(power[better] * unit_w[better])[:, None, :]
        short /= np.sum(share * short, axis=-1, keepdims=True)
        share = share * np.clip(short, 0.1, 10) ** max(1 - 0.03 * done, 0.5) + 1e-4
        share /= share.sum(axis=-1, keepdims=True)

    return Estimate(least * unit_w[:, 0], np.where(least < np.inf, _peak(best), np.inf), best)


def problems_per_step(seen: Sight, rounds: int) -> int:
    """How many problems of this shape `estimate` takes a few milliseconds over."""
    users, elements = seen.u_low.shape[-1], seen.array.elements
    work = rounds * (users * sample_count(seen) * (elements + users) + elements**2 + 40)
    return max(120_000 // work, 1)


def _power_control(
    share: Floats, signal: Floats, leak: Floats, uplink: Floats
) -> tuple[Floats, Floats]:
    """Uplink and downlink powers for the gains averaged by `share`; larger ones if none exist."""
    mean_leak = (share[:, :, None, :] @ leak)[:, :, 0]
    mean_signal = np.sum(share * signal, axis=-1)
    up = _balance(mean_signal, mean_leak.transpose(0, 2, 1))
    down = _balance(mean_signal, mean_leak)
    exists = np.all((up > 0) & (down > 0), axis=1, keepdims=True)
    pushed = 3 * (1 + (uplink[:, None, :] @ mean_leak)[:, 0]) / mean_signal
    uplink = np.minimum(np.where(exists, np.minimum(up, 10 * uplink), pushed), _MOST_MULTIPLIER)
    return uplink, np.where(exists, down, uplink)


def _balance(signal: Floats, leak: Floats) -> Floats:
    """p such that p_k·signal_k − Σ_r leak_kr·p_r = 1. It is positive only if powers exist."""
    system = signal[..., None] * np.eye(signal.shape[1]) - leak
    try:
        return np.asarray(np.linalg.solve(system, np.ones((*signal.shape, 1)))[..., 0])
    except np.linalg.LinAlgError:  # as for two users with one channel and a target of 0 dB
        return np.asarray(np.linalg.pinv(system).sum(axis=-1))


def _holding_powers(signal: Floats, leak: Floats, short: Floats) -> Floats:
    """Powers (B, K) that meet every sample, by balancing at the worst ones. Infinite if none."""
    problem, user = np.ogrid[: signal.shape[0], : signal.shape[1]]
    worst = short.argmax(axis=-1)
    for _ in range(2):
        power = _balance(signal[problem, user, worst], leak[problem, user, worst])
        headroom = power[..., None] * signal - (leak @ power[:, None, :, None])[..., 0]
        worst = headroom.argmin(axis=-1)
    least = headroom.min(axis=(1, 2))[:, None]
    holds = (least > 1e-9) & np.all(power > 0, axis=1, keepdims=True)
    return np.where(holds, power / np.maximum(least, 1e-9), np.inf)


def _peak(beams: Floats) -> Floats:
    load, pairs = np.sum(beams * beams, axis=2), beams.shape[1] // 2
    paired = (load[:, :pairs] + load[:, pairs : 2 * pairs]) / 2
    return np.asarray(np.hstack([paired, load[:, 2 * pairs :]]).max(axis=1))
