"""Pictures of the environments."""
