"""Clients of the derdispatch service."""
