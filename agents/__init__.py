"""Schedulers, their training and their evaluation, built on the public names of `leo_env`."""
