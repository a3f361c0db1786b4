"""Schedulers made by hand."""
