"""Your own antenna and traffic. On the command line, from this folder:

leo-evaluate scenario.antennas.transmit_function=my_physics.sinc_db
    scenario.traffic.function=my_physics.video_frames
"""

import numpy as np

import agents


def sinc_db(angle_deg: np.ndarray) -> np.ndarray:
    """Relative to the peak, with a null every 2°."""
    return 20 * np.log10(np.abs(np.sinc(angle_deg / 2)))


def video_frames(
    time_s: float, demand_bits: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Each terminal gets a frame in every twentieth slot of 2 ms."""
    terminals = np.flatnonzero(np.arange(len(demand_bits)) % 20 == round(time_s / 0.002) % 20)
    return terminals, 20 * demand_bits[terminals] * rng.uniform(0.5, 1.5, len(terminals))


if __name__ == "__main__":
    own = {"antennas.transmit_function": sinc_db, "traffic.function": video_frames}
    (row,) = agents.evaluate("greedy", "tiny", episodes=1, overrides=own)
    print(f"mean latency {row['mean_latency_ms']:.2f} ms")
