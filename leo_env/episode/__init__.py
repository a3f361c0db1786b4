"""What episodes of one satellite and of a constellation share: their set-up and accounts."""
