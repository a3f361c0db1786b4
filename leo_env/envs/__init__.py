"""The ways to play the simulator: Gymnasium, PettingZoo, and one agent on every satellite."""
