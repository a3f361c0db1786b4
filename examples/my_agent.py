"""Your own agent. From this folder: leo-evaluate 'policies=[my_agent.MyAgent,greedy]'"""

import gymnasium as gym
import numpy as np

import leo_env  # noqa: F401  (registers the environments)


class MyAgent:
    """Adds the quietest beam to the channel, while it hears less interference than noise."""

    def act(self, observation: dict[str, np.ndarray]) -> int:
        *beams, may_move_on = observation["action_mask"] > 0
        heard = observation["interference"][:, observation["channel"].argmax()]
        heard = np.where(beams, heard, np.inf)
        return len(beams) if may_move_on and heard.min() > 0.5 else int(heard.argmin())


if __name__ == "__main__":
    env, agent, truncated = gym.make("LeoDownlink-v0", scenario="tiny"), MyAgent(), False
    observation, info = env.reset(seed=0)
    while not truncated:
        observation, _, _, truncated, info = env.step(agent.act(observation))
    print(f"mean latency {info['mean_latency_ms']:.2f} ms")
