"""Independence Metropolis-Hastings from an adapted mixture of Student's t. It knows only a density.

The proposals do not depend on the chains' states, so all are evaluated as one array, and a chain
can jump between peaks in one step. The mixture is fitted beforehand to importance samples by
weighted EM (Hoogerheide, Opschoor and van Dijk, 2012), with tempered weights while it is still
far off. It then stays fixed, so the chains have the exact posterior as their limit.
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from lindreg._types import Array

CHAINS = 4
# A round of adaptation draws at least this many points, and so many for each dimension.
_POINTS, _PER_DIMENSION = 2000, 60
# It ends at this share of effective points, or after so many rounds, or so many without a gain.
_GOOD, _MOST_ROUNDS, _PATIENCE = 0.55, 25, 2
# Weights are tempered to keep this share of effective points.
_TEMPERED = 0.05
# The mixture has at most so many parts, each with so many effective points for each dimension.
_MOST_PARTS, _POINTS_EACH, _EM_STEPS = 6, 15, 5
# A wide copy of the whole takes this share, so that no tail is out of reach.
_DEFENSIVE, _WIDER = 0.08, 4.0
# A chain keeps about one step for each independent point, but at least one in so many.
_MOST_THINNING = 40

LogDensity = Callable[[Array], Array]


class Proposal:
    """A mixture of multivariate t laws."""

    def __init__(self, weights: Array, centres: Array, scales: Array):
        self.weights, self.centres, self.scales = weights / weights.sum(), centres, scales
        self.roots = np.linalg.cholesky(scales)
        # Heavier tails would waste most draws in many dimensions.
        self.df = max(5.0, 1.5 * centres.shape[1])

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Draw points, a row each."""
        parts = rng.choice(len(self.weights), count, p=self.weights)
        y = rng.standard_normal((count, self.centres.shape[1]))
        y *= np.sqrt(self.df / rng.chisquare(self.df, (count, 1)))
        for k, (centre, root) in enumerate(zip(self.centres, self.roots, strict=True)):
            y[parts == k] = centre + y[parts == k] @ root.T
        return y

    def parts(self, y: Array) -> tuple[Array, Array]:
        """Return each part's weighted log density, but for a constant, and squared distance."""
        pairs = zip(self.centres, np.linalg.inv(self.roots), strict=True)
        distances = np.array([np.einsum("ij,ij->i", z := (y - c) @ w.T, z) for c, w in pairs])
        heights = np.log(self.weights) - np.log(self.roots.diagonal(0, 1, 2)).sum(axis=1)
        return heights[:, None] - (self.df + y.shape[1]) / 2 * np.log1p(
            distances / self.df
        ), distances

    def log_density(self, y: Array) -> Array:
        """Return the log density, but for a constant."""
        logs = self.parts(y)[0]
        top = logs.max(axis=0)
        return top + np.log(np.exp(logs - top).sum(axis=0))

    @property
    def moments(self) -> tuple[Array, Array]:
        """The centre and the scale of the whole."""
        gaps = self.centres - (centre := self.weights @ self.centres)
        return centre, np.tensordot(self.weights, self.scales, 1) + (gaps.T * self.weights) @ gaps

    def defended(self, width: float = _WIDER) -> "Proposal":
        """Add a wide part."""
        centre, scale = self.moments
        return Proposal(
            np.append(self.weights * (1 - _DEFENSIVE), _DEFENSIVE),
            np.vstack([self.centres, centre]),
            np.concatenate([self.scales, [scale * (1 + (width - 1) * min(1, 4 / len(centre)))]]),
        )

    def refitted(self, y: Array, weights: Array, rng: np.random.Generator) -> "Proposal":
        """Fit a mixture to weighted points, with as many parts as they can bear."""
        effective, size = 1 / (weights @ weights), y.shape[1]
        count = int(np.clip(effective / (_POINTS_EACH * size * max(1, size / 6)), 1, _MOST_PARTS))
        own, extra = self, count - len(self.weights)
        if extra > 0:
            # New parts start at points that the mixture has neglected.
            seeds = y[rng.choice(len(y), extra, p=weights**2 * effective)]
            own = Proposal(
                np.append(self.weights, np.full(extra, 1 / count)),
                np.vstack([self.centres, seeds]),
                np.concatenate([self.scales, [self.moments[1] / 2] * extra]),
            )
        for _ in range(_EM_STEPS):
            own = own._em_step(y, weights, self.moments[1])
        return own

    def _em_step(self, y: Array, weights: Array, usual: Array) -> "Proposal":
        logs, distances = self.parts(y)
        size, shares = y.shape[1], special.softmax(logs, axis=0) * weights
        totals, parts = shares.sum(axis=1), []
        for k in np.flatnonzero(totals > 1e-3):
            own = shares[k] * (self.df + size) / (self.df + distances[k])
            gaps = y - (centre := own @ y / own.sum())
            # A part with few effective points leans on the scale of the last whole mixture.
            trust = 1 / (
                1 + (size + 2) * max(1, size / 10) * (shares[k] @ shares[k]) / totals[k] ** 2
            )
            parts.append(
                (totals[k], centre, trust * (gaps.T * own) @ gaps / totals[k] + (1 - trust) * usual)
            )
        return Proposal(*map(np.array, zip(*parts, strict=True)))


def _efficiency(logs: Array) -> float:
    """Return the share of importance samples that is effective."""
    weights = np.exp(logs - logs.max())
    return weights.sum() ** 2 / (weights @ weights) / len(logs)


def adapted(
    log_density: LogDensity, proposal: Proposal, rng: np.random.Generator, effort: int = 1
) -> tuple[Proposal, float]:
    """Fit the proposal to the density; also return its share of effective points."""
    count = effort * max(_POINTS, _PER_DIMENSION * proposal.centres.shape[1])
    best, record, idle = proposal, 0.0, 0
    for turn in range(_MOST_ROUNDS):
        # The first round looks far around, for peaks and for priors that are far from the data.
        wide = proposal.defended(_WIDER if turn else _WIDER**2)
        y = wide.draw(count, rng)
        logs = log_density(y) - wide.log_density(y)
        if np.isfinite(logs).sum() < _TEMPERED * count / 10:
            centre = (
                y[np.isfinite(logs)].mean(axis=0)
                if np.isfinite(logs).any()
                else proposal.moments[0]
            )
            proposal = Proposal(np.ones(1), centre[None], _WIDER * proposal.moments[1][None])
            continue
        share, power, finite = _efficiency(logs), 1.0, np.isfinite(logs)
        best, record, idle = (
            (proposal, share, 0) if share > record else (best, record, idle + (share > _TEMPERED))
        )
        if turn and (share > _GOOD or idle >= _PATIENCE):
            break
        while _efficiency(power * logs[finite]) < _TEMPERED and power > 1e-12:
            power /= 1.5
        proposal = proposal.refitted(y[finite], special.softmax(power * logs[finite]), rng)
    return best, record


def chains(
    log_density: LogDensity, proposal: Proposal, share: float, length: int, rng: np.random.Generator
) -> Array:
    """Run the chains, and return their states by step, chain and dimension."""
    wide, found = proposal.defended(), []
    thinning = int(np.clip(np.ceil(1 / max(share, 1e-9)), 1, _MOST_THINNING))
    steps = (length + length // 10) * thinning
    for _ in range(CHAINS):
        y = wide.draw(steps, rng)
        logs = log_density(y) - wide.log_density(y)
        # A proposal is accepted if this beats the log weight of the present state.
        bids, weights = (logs + rng.exponential(size=steps)).tolist(), logs.tolist()
        state, states = int(np.argmax(np.isfinite(logs))), []
        for step, bid in enumerate(bids):
            state = step if bid > weights[state] else state
            states.append(state)
        found.append(y[states[::thinning][-length:]])
    return np.stack(found, axis=1)
