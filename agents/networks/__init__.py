"""The learned policies. Each kind has a module with `load` and `untrained`."""
