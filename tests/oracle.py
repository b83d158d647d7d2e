"""The theory page in plain, slow NumPy, to check the kernels against.

It shares only the geometry with the product, and that is checked against LALSuite. The orbit is in
the classical elements, derivatives are numerical, and integrals use many nodes.
"""

import math

import numpy as np

from cwmetric_cli.physics.antenna import antenna_patterns
from cwmetric_cli.physics.ephemeris import earth_position
from cwmetric_cli.physics.sites import site_position


def phase(point, t, r):
    """φ at detector times t and positions r. Parameters may be complex."""
    p = dict.fromkeys(("f1", "f2", "f3", "f4", "ecc", "argp"), 0.0) | point
    alpha, delta = p["alpha"], p["delta"]
    n = np.array([np.cos(delta) * np.cos(alpha), np.cos(delta) * np.sin(alpha), np.sin(delta)])
    delay = r @ n
    if "porb" in p:
        delay = delay - _orbital_delay(p, (t - p["tasc"]) + delay)
    tau = (t - p["tref"]) + delay
    return 2 * np.pi * sum(p[f"f{k}"] * tau ** (k + 1) / math.factorial(k + 1) for k in range(5))


def _orbital_delay(p, since_node):
    e, w, rate = p["ecc"], p["argp"], 2 * np.pi / p["porb"]
    by_cos, by_sin = p["asini"] * np.sin(w), p["asini"] * np.cos(w) * np.sqrt(1 - e**2)
    arrival = rate * since_node - w

    def delay(E):
        return by_cos * (np.cos(E) - e) + by_sin * np.sin(E)

    def excess(E):
        return E - e * np.sin(E) + rate * delay(E) - arrival

    E = arrival.real
    for halving in range(24):
        E = E - np.sign(excess(E).real) * 2.0**-halving
    for _ in range(3):
        E = E - excess(E) / (1 - e * np.cos(E) + rate * (by_sin * np.cos(E) - by_cos * np.sin(E)))
    return delay(E)


def derivative(point, name, t, r):
    """∂φ by a complex step, which has no cancellation."""
    step = 1e-60
    return phase(point | {name: point.get(name, 0.0) + 1j * step}, t, r).imag / step


def _nodes(stretches, pieces):
    """For (detector, start, length, weight): detector, time, middle, weight and position a node."""
    x, shares = np.polynomial.legendre.leggauss(8)
    fraction = ((np.arange(pieces)[:, None] + (x + 1) / 2) / pieces).ravel()
    names, start, length, weight = (np.array(column) for column in zip(*stretches, strict=True))
    t = (start[:, None] + length[:, None] * fraction).ravel()
    names, middle = np.repeat(names, len(fraction)), np.repeat(start + length / 2, len(fraction))
    w = np.outer(weight, np.tile(shares, pieces) / (2 * pieces)).ravel()
    r = earth_position(t)
    for name in set(names):
        r[names == name] += site_position(name, t[names == name])
    return names, t, middle, w, r


def _patterns(names, t, point):
    ab = np.empty((2, len(t)))
    for name in set(names):
        ab[:, names == name] = antenna_patterns(
            name, t[names == name], point["alpha"], point["delta"]
        )
    return ab


def segments(sfts, tseg):
    """Each non-empty segment's start, end and SFTs."""
    first, last = sfts.start.min(), (sfts.start + sfts.duration).max()
    slot = (sfts.start - first) // (tseg or np.inf)
    for k in np.unique(slot):
        start = first + k * (tseg or 0)
        own = slot == k
        columns = sfts.detector, sfts.start, sfts.duration, sfts.duration / sfts.asd[:, 0] ** 2
        stretches = list(zip(*(column[own] for column in columns), strict=True))
        yield start, last if k == slot.max() else start + tseg, stretches


def alphas(cosi, psi):
    plus, cross = (1 + cosi**2) ** 2 / 4, cosi**2
    cos, sin = np.cos(2 * psi), np.sin(2 * psi)
    mixed = (plus - cross) * sin * cos
    return np.array(
        [[plus * cos**2 + cross * sin**2, mixed], [mixed, plus * sin**2 + cross * cos**2]]
    )


def _one_segment(point, coords, stretches, pieces, held):
    names, t, middle, w, r = _nodes(stretches, pieces)
    w = w / w.sum()
    ab = _patterns(names, middle if held else t, point)
    d = np.array([derivative(point, name, t, r) for name in coords])
    d -= (d @ w)[:, None]
    M = (ab * w) @ ab.T
    inverse = np.linalg.pinv(M, rcond=1e-10, hermitian=True)
    # m_pq as the product of what is left of p ∂φ and q ∂φ after projecting out a and b.
    both = ab[:, None] * d
    left = both - np.einsum("pir,rs,sn->pin", both @ (ab * w).T, inverse, ab)
    m = np.einsum("pin,qjn->pqij", left * w, left)
    m = (m + m.transpose(0, 1, 3, 2)) / 2
    Q = alphas(point.get("cosi", 0.0), point.get("psi", 0.0))
    return M, {
        "phase": (d * w) @ d.T,
        "average": np.einsum("pq,pqij", inverse, m) / round(np.trace(inverse @ M)),
        "marginalized": (m[0, 0] + m[1, 1]) / np.trace(M),
        "full": np.einsum("pq,pqij", Q, m) / np.sum(Q * M),
    }


def generalized(sfts, tseg, point, coords, weighted=False, sky_average=False, pieces=1):
    """The four kinds of metric, by name."""
    metrics, shares = [], []
    for _, _, stretches in segments(sfts, tseg):
        M, g = _one_segment(point, coords, stretches, pieces, held=True)
        gamma = sum(stretch[3] for stretch in stretches) * 1e-46
        power = gamma * (1 if sky_average else np.trace(M))
        w = power if weighted else 1
        rho2 = gamma * np.sum(alphas(point.get("cosi", 0.0), point.get("psi", 0.0)) * M)
        metrics.append(g)
        shares.append({kind: w * (rho2 if kind == "full" else power) for kind in g})
    return {
        kind: np.average([g[kind] for g in metrics], 0, [share[kind] for share in shares])
        for kind in metrics[0]
    }


def idealized(sfts, tseg, point, coords, pieces):
    noise = {name: np.mean(sfts.asd[sfts.detector == name] ** -2) for name in set(sfts.detector)}
    metrics = []
    for start, end, _ in segments(sfts, tseg):
        by_noise = [(name, start, end - start, weight) for name, weight in noise.items()]
        equally = [(name, start, end - start, 1.0) for name in noise]
        g = _one_segment(point, coords, by_noise, pieces, held=False)[1]
        g["phase"] = _one_segment(point, coords, equally, pieces, held=False)[1]["phase"]
        metrics.append(g)
    return {kind: np.mean([g[kind] for g in metrics], 0) for kind in metrics[0]}


def curvature(sfts, tseg, point, coords, statistic, pieces=1):
    """The short-segment statistics' metrics by name, as second differences of Σ x†Kx itself."""
    scale = np.sqrt(np.diag(generalized(sfts, tseg, point, coords)["phase"]))
    steps = 1e-4 * np.eye(len(coords)) / scale
    pairs = np.array([steps[:, None] + steps, steps[:, None] - steps])
    offsets = np.stack([pairs, -pairs])
    P = alphas(point["cosi"], point["psi"])
    power, lost = np.zeros((2, 2)), np.zeros((*offsets.shape[:-1], 2, 2))
    for _, _, stretches in segments(sfts, tseg):
        names, t, middle, w, r = _nodes(stretches, pieces)
        w, ab = w * 1e-46, _patterns(names, middle, point)
        M = (ab * w) @ ab.T
        K, larger = np.eye(2), int(M[1, 1] > M[0, 0])
        if statistic == "dominant":
            K = np.diag(np.eye(2)[larger]) * (1 + (M[0, 1] / M[larger, larger]) ** 2)
        d = np.array([derivative(point, name, t, r) for name in coords])
        turn = np.expm1(1j * (offsets @ (d - d[:, :1])))
        change = np.einsum("pn,qn,...n->...pq", ab * w, ab, turn)  # in x, for a wave a or b
        power += M @ K @ M
        lost -= (change.conj() @ K @ (M + change) + M @ K @ change).real
    even = lost.mean(axis=0)
    curvatures = (even[0] - even[1]) / 4 * np.outer(scale, scale)[..., None, None] / 1e-8
    return {
        kind: np.sum(weights * curvatures, axis=(2, 3)) / np.sum(weights * power)
        for kind, weights in (("marginalized", np.eye(2)), ("full", P))
    }


def mismatch(sfts, tseg, signal, offset, weighted=False, pieces=4):
    """μ of the template at `offset`, a dict of differences."""
    statistic = "weighted" if weighted else "unweighted"
    return statistic_mismatch(sfts, tseg, signal, offset, statistic, pieces)


def _k(statistic, signal, template):
    """K, from the signal's and the template's γM."""
    if statistic == "weak-signal":
        return np.eye(2)
    if statistic == "dominant":
        p = int(signal[0, 0] < signal[1, 1])
        weight = signal[p, p] + signal[0, 1] ** 2 / signal[p, p]
        return np.diag(np.arange(2) == p) * weight / template[p, p]
    inverse = np.linalg.pinv(template, rcond=1e-10, hermitian=True)
    return inverse * (np.trace(signal) if statistic == "weighted" else 1)


def statistic_mismatch(sfts, tseg, signal, offset, statistic, pieces=4):
    """The same for any statistic. A list of offsets gives each segment its own template."""
    plus, cross = (1 + signal["cosi"] ** 2) / 2, signal["cosi"]
    cos, sin = np.cos(2 * signal["psi"]), np.sin(2 * signal["psi"])
    power = np.zeros(2)
    for k, (_, _, stretches) in enumerate(segments(sfts, tseg)):
        steps = offset[k] if isinstance(offset, list) else offset
        template = signal | {name: signal.get(name, 0.0) + step for name, step in steps.items()}
        names, t, middle, w, r = _nodes(stretches, pieces)
        w = w * 1e-46
        a, b = _patterns(names, t, signal)
        wave = plus * (a * cos + b * sin) - 1j * cross * (b * cos - a * sin)
        own = _patterns(names, middle, signal)
        for i, point in enumerate((signal, template)):
            ab = _patterns(names, middle, point)
            x = (ab * w) @ (wave * np.exp(1j * (phase(signal, t, r) - phase(point, t, r))))
            power[i] += (x.conj() @ _k(statistic, (own * w) @ own.T, (ab * w) @ ab.T) @ x).real
    return 1 - power[1] / power[0]
