"""A link of your own: power-domain NOMA between beams that overlap.

python evaluate.py scenario=hotspots link=examples.my_link.Noma "policies=[greedy,wmmse]"
"""

import numpy as np

import agents
import leo_env


class Noma:
    """A terminal cancels every beam that it hears at least twice as strongly as its own."""

    def rates_bps(self, slots: leo_env.Slots, power_w: np.ndarray) -> np.ndarray:
        heard_w = slots.coupling[..., None] * power_w[:, None]  # (batch, rows, beams, channels)
        is_cancelled = heard_w >= 2 * power_w[:, :, None]
        interference_w = (heard_w * ~is_cancelled).sum(2)
        sinr = slots.gain * power_w / (slots.noise_w + slots.gain * interference_w)
        return slots.channel_hz * np.log2(1 + sinr).sum(2)


if __name__ == "__main__":
    for name, link in ("NOMA", Noma), ("the built-in link", None):
        rows = agents.evaluate("full_reuse", "hotspots", 4, overrides={"slots": 100}, link=link)
        print(f"{name}: mean latency {np.mean([row['mean_latency_ms'] for row in rows]):.2f} ms")
