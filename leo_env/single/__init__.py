"""One satellite on its pass, facing the mean interference of its neighbours."""
