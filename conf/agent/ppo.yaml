# MaskablePPO from sb3-contrib, on LeoDownlink-v0.
defaults: [ppo_defaults, _self_]
name: ppo
