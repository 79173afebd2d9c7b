"""Barrier options."""
