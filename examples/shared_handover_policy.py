"""One policy for every terminal, trained by REINFORCE on `leo_env.handover_env` in a minute."""

import sys

import numpy as np
import torch
from pettingzoo import ParallelEnv

import agents
import leo_env

# At this time lapse, every step is a round for all terminals.
SHORT = {"constellation.time_lapse": 150, "slots": 300}


def play(env: ParallelEnv, policy: torch.nn.Module, seed: int) -> tuple[torch.Tensor, float]:
    """One episode's loss, and its delay in ms."""
    (observations, _), loss = env.reset(seed=seed), torch.zeros(())
    while names := env.agents:
        candidates, mask = (
            torch.from_numpy(np.stack([observations[name][key] for name in names]))
            for key in ("candidates", "action_mask")
        )
        logits = policy(4 * candidates - 2)[..., 0].masked_fill(mask == 0, -1e9)
        choice = torch.distributions.Categorical(logits=logits)
        actions = choice.sample()
        observations, rewards, _, _, infos = env.step(
            dict(zip(names, actions.tolist(), strict=True))
        )
        cost = torch.tensor([-rewards[name] for name in names]).sqrt()  # delays have a long tail
        loss = loss + (choice.log_prob(actions) * (cost - cost.mean()) / (cost.std() + 1e-9)).mean()
    return loss, infos[env.possible_agents[0]]["delay_ms"]


def main(episodes: int = 150, seeds: int = 8) -> None:
    torch.manual_seed(0)
    torch.set_num_threads(1)
    env = leo_env.handover_env("starlink_handover", SHORT)
    policy = torch.nn.Linear(len(leo_env.Round.OBSERVED_FIELDS[0]), 1, bias=False)
    torch.nn.init.zeros_(policy.weight)
    optimiser = torch.optim.Adam(policy.parameters(), lr=0.02)
    for episode in range(episodes):
        optimiser.zero_grad()
        play(env, policy, seed=2_000_000 + episode)[0].backward()
        optimiser.step()

    learned_ms = np.mean([play(env, policy, seed)[1] for seed in range(seeds)])
    rows = agents.evaluate(
        "shortest_first", env.scenario, seeds, constellation=True, attachments="random"
    )
    print(
        f"learned: {learned_ms:.2f} ms, random: {np.mean([row['delay_ms'] for row in rows]):.2f} ms"
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
