"""The benchmark: fixed tasks, their references, and one score."""
