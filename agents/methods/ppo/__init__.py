"""Training Stable-Baselines3's models, which `agents.sb3` plays."""
