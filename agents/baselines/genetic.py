"""`genetic`: evolve the slot's allocation, asking the simulator what each one would carry."""

import numpy as np

import leo_env
from agents.baselines.longest_queue import choose_apart


class Genetic:
    """A genome says which channels each shortlisted terminal gets. One with none has no beam.

    Fitness is Σ backlog ** `exponent` × the bits sent. Parents are chosen by tournaments of two, a
    child takes each terminal's genes from either, and the fittest always survives.
    """

    def __init__(
        self,
        exponent: float = -0.5,
        mutation: float = 0.03,
        population: int = 12,
        generations: int = 12,
    ) -> None:
        self.exponent, self.mutation = exponent, mutation
        self.population, self.generations = population, generations
        self.reset(0)

    def reset(self, seed: int) -> None:
        self._rng = np.random.default_rng(seed)

    def schedule(self, slot: leo_env.Slot) -> tuple[np.ndarray, np.ndarray]:
        priority = (slot.backlog_bits / slot.backlog_bits.mean() + 0.02) ** self.exponent
        rows, rng = choose_apart(slot, priority, 2 * slot.beams, avoidance=3), self._rng
        backlog_bits, weight = slot.backlog_bits[rows], priority[rows]
        # A small backlog needs little power, and a large one cannot use all that it would need.
        share = np.minimum(backlog_bits / np.median(backlog_bits), 1)[:, None] + 0.02

        def express(genomes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            """Of each genome, which terminals have beams, and every terminal's watts."""
            lit = genomes.any(2)
            lit &= lit.cumsum(1) <= slot.beams
            power = _within_limit(genomes & lit[..., None], slot.max_channels) * share
            total = np.maximum(power.sum((1, 2), keepdims=True), 1e-300)
            return lit, np.minimum(power / total * slot.budget_w, slot.cap_w)

        def fitness(genomes: np.ndarray) -> np.ndarray:
            rates_bps = np.zeros(genomes.shape[:2])
            for own_bps, lit, power_w in zip(rates_bps, *express(genomes), strict=True):
                own_bps[lit] = slot.rates_bps(rows[lit], power_w[lit])
            return np.minimum(slot.slot_s * rates_bps, backlog_bits) @ weight

        genomes = self._founders(slot, rows)
        scores = fitness(genomes)
        for _ in range(self.generations):
            rivals = rng.integers(self.population, size=(2, 2, self.population - 1))
            winners = np.where(scores[rivals[0]] > scores[rivals[1]], rivals[0], rivals[1])
            mothers, fathers = genomes[winners]
            children = np.where(rng.random((*mothers.shape[:2], 1)) < 0.5, mothers, fathers)
            # A mutation turns a whole beam on or off, or one of its channels.
            children ^= rng.random((*children.shape[:2], 1)) < self.mutation
            children ^= rng.random(children.shape) < self.mutation / slot.channels
            best = scores.argmax()
            genomes = np.concatenate([genomes[[best]], children])
            scores = np.append(scores[best], fitness(children))
        (lit,), (power_w,) = express(genomes[[scores.argmax()]])
        return rows[lit], power_w[lit]

    def _founders(self, slot: leo_env.Slot, rows: np.ndarray) -> np.ndarray:
        """From full reuse to none: each founder keeps beams apart by a coupling of its own."""
        coupling, most = slot.coupling[np.ix_(rows, rows)], np.geomspace(2, 3e-3, self.population)
        lit = np.zeros((self.population, len(rows)), bool)
        for row in range(len(rows)):
            lit[:, row] = lit @ coupling[row] <= most
        return np.repeat(lit[..., None], slot.channels, axis=2)


def _within_limit(genes: np.ndarray, most: int) -> np.ndarray:
    """Each beam keeps its first `most` channels, counted from where the last beam's would end."""
    channels = genes.shape[2]
    if most == channels:
        return genes
    beam = genes.any(2, keepdims=True).cumsum(1) - 1
    order = (np.arange(channels) + most * beam) % channels
    in_order, kept = np.take_along_axis(genes, order, 2), np.empty_like(genes)
    np.put_along_axis(kept, order, in_order & (in_order.cumsum(2) <= most), 2)
    return kept
