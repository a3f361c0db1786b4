"""A regular package, or the `tests` that mobile-env installs would shadow it."""
