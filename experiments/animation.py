"""The README's animation: `python -m experiments.animation`."""

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from agents.policies import load_agent
from experiments.publish import ROOT
from leo_env import load_scenario
from leo_env.constellation.coverage import Coverage
from leo_env.constellation.episode import ConstellationEpisode
from leo_env.envs.named import attachment_of
from leo_env.envs.on_board import OnBoardAgents
from leo_env.episode.setup import Setup
from leo_env.render.constellation import paint_map

_ATTACHMENTS, _SLOTS, _SLOTS_A_FRAME, _TITLE_PX = ("longest", "graph_attach"), 300, 20, 40


def film(attachment: str) -> list[np.ndarray]:
    setup = Setup(load_scenario("starlink_peak", {"slots": _SLOTS}))
    episode = ConstellationEpisode(setup, None, Coverage(setup), 0, attachment_of(attachment))
    on_board, frames = OnBoardAgents(lambda _: load_agent("shortest_first"), episode, 0), []
    for slot in range(1, _SLOTS + 1):
        on_board.play_slot()
        if slot % _SLOTS_A_FRAME == 0:
            frames.append(paint_map(episode))
    return frames


def main() -> None:
    pages = []
    for frames in zip(*map(film, _ATTACHMENTS), strict=True):
        page = Image.fromarray(
            np.pad(np.hstack(frames), ((_TITLE_PX, 0), (0, 0), (0, 0)), constant_values=255)
        )
        for column, attachment in enumerate(_ATTACHMENTS):
            middle = ((column + 0.5) * frames[0].shape[1], _TITLE_PX / 2)
            ImageDraw.Draw(page).text(
                middle, attachment, "black", ImageFont.load_default(28), anchor="mm"
            )
        pages.append(
            page.resize((page.width * 3 // 4, page.height * 3 // 4), Image.Resampling.LANCZOS)
        )
    palette = pages[-1].quantize(128, Image.Quantize.FASTOCTREE)
    first, *rest = (page.quantize(palette=palette, dither=Image.Dither.NONE) for page in pages)
    first.save(
        ROOT / "docs/figures/animation.gif", save_all=True, append_images=rest, duration=400, loop=0
    )


if __name__ == "__main__":
    main()
