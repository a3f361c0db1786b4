"""Schedulers that follow fixed rules."""
