"""The README's animation: `python -m experiments.animation`."""

import gymnasium as gym
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from agents.policies import load_agent
from agents.rollout.play import env_spec
from experiments.publish import ROOT

_POLICIES, _SLOTS, _SLOTS_A_FRAME, _TITLE_PX = ("graph_joint", "full_reuse"), 120, 4, 40


def film(policy: str) -> list[np.ndarray]:
    agent = load_agent(policy)
    env_id, options = env_spec(agent)
    env = gym.make(
        env_id, scenario="hotspots", overrides={"slots": _SLOTS}, render_mode="rgb_array", **options
    )
    observation, _ = env.reset(seed=0)
    frames, slot = [], 0
    while slot < _SLOTS:
        observation = env.step(agent.act(observation))[0]
        if observation["status"][0]:  # a new slot
            slot += 1
            if slot % _SLOTS_A_FRAME == 0:
                frames.append(np.asarray(env.render()))
    return frames


def main() -> None:
    pages = []
    for frames in zip(*map(film, _POLICIES), strict=True):
        page = Image.fromarray(
            np.pad(np.hstack(frames), ((_TITLE_PX, 0), (0, 0), (0, 0)), constant_values=255)
        )
        for column, policy in enumerate(_POLICIES):
            middle = ((column + 0.5) * frames[0].shape[1], _TITLE_PX / 2)
            ImageDraw.Draw(page).text(
                middle, policy, "black", ImageFont.load_default(28), anchor="mm"
            )
        pages.append(
            page.resize((page.width * 3 // 4, page.height * 3 // 4), Image.Resampling.LANCZOS)
        )
    palette = pages[-1].quantize(128, Image.Quantize.FASTOCTREE)
    first, *rest = (page.quantize(palette=palette, dither=Image.Dither.NONE) for page in pages)
    first.save(
        ROOT / "docs/figures/animation.gif", save_all=True, append_images=rest, duration=250, loop=0
    )


if __name__ == "__main__":
    main()
