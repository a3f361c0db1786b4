"""Playing an agent through episodes, on one satellite or on all."""
