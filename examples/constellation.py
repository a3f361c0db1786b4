"""Every satellite over Europe as an agent, on PettingZoo's parallel API."""

import numpy as np

import leo_env

env = leo_env.parallel_env(scenario="oneweb", overrides={"slots": 100})
observations, infos = env.reset(seed=0)
print(
    len(env.agents),
    "satellites,",
    sum(info["terminals"] > 0 for info in infos.values()),
    "with terminals",
)
while env.agents:
    observations, rewards, _, _, infos = env.step({agent: np.ones((16, 8)) for agent in env.agents})
metrics = infos[env.possible_agents[0]]
print(f"mean latency {metrics['mean_latency_ms']:.2f} ms, outage {metrics['outage']:.1%}")
