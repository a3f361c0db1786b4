"""The baselines that papers compare with, in plain NumPy on `schedule(slot)`."""
