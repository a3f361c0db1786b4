"""The commands behind every published result. Each rewrites its own tables in the docs."""
