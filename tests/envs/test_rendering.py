import pickle

import gymnasium as gym
import numpy as np
import pytest
from moviepy import VideoFileClip

import leo_env
from leo_env.render import canvas


@pytest.mark.parametrize("env_id", ["LeoDownlink-v0", "LeoDownlinkJoint-v0"])
def test_the_picture_changes_with_the_slot(env_id):
    env = gym.make(env_id, scenario="tiny", overrides={"name": "$x^{$"}, render_mode="rgb_array")
    observation, _ = env.reset(seed=0)
    first = env.render()
    for _ in range(20):
        observation = env.step(observation["action_mask"].argmax())[0]
    assert (first.shape, first.dtype) == ((448, 864, 3), np.uint8)
    assert (env.render() != first).any()
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(env.unwrapped)).render(), env.render())


def test_the_last_picture_still_shows_what_waits():
    def footprint_after(slots, episode_slots):
        overrides = {"slots": episode_slots, "traffic.load_gbps": 200}
        env = gym.make(
            "LeoDownlinkSlot-v0", scenario="tiny", overrides=overrides, render_mode="rgb_array"
        )
        env.reset(seed=0)
        for _ in range(slots):
            env.step(-np.ones((4, 2)))
        return env.render()[60:380, :350]

    # By then every backlog is at the top of the colour scale.
    np.testing.assert_array_equal(footprint_after(30, 30), footprint_after(30, 40))


def test_record_video(tmp_path):
    env = gym.make(
        "LeoDownlinkSlot-v0", scenario="tiny", overrides={"slots": 4}, render_mode="rgb_array"
    )
    env = gym.wrappers.RecordVideo(env, str(tmp_path / "video"), episode_trigger=lambda _: True)
    env.reset(seed=0)
    while not env.step(np.ones((4, 2)))[3]:
        pass
    env.close()
    with VideoFileClip(next((tmp_path / "video").glob("*.mp4"))) as clip:
        assert (clip.size, clip.n_frames) == ([864, 448], 5)


def test_the_constellation_has_a_map():
    env = leo_env.parallel_env("oneweb", render_mode="rgb_array")
    env.reset(seed=0)
    frame = env.render()
    assert frame.shape == (608, 960, 3)
    red, green, blue = frame[:520, :770].astype(int).T  # the map, without its legends
    assert ((abs(red - 69) < 5) & (green < 50) & (blue > 80)).sum() > 50  # satellites, in violet


def test_a_warm_up_says_so_and_a_long_name_fits(monkeypatch):
    figures, real = [], canvas.to_rgb
    monkeypatch.setattr(canvas, "to_rgb", lambda figure: figures.append(figure) or real(figure))
    overrides = {"warm_up_slots": 2, "name": "v1/scheduling/" + "a long name " * 9}
    env = leo_env.ScheduleEnv("paper", overrides, render_mode="rgb_array")
    env.reset(seed=0)
    for _ in range(4):
        env.step(([], []))
        env.render()
    assert ["warming up" in each.axes[-1].get_title() for each in figures] == [1, 1, 0, 0]
    assert figures[0].axes[0].title.get_window_extent().x0 > 0
