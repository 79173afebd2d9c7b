"""Standardised boxes and their answers; checking, reducing and recognising their matrices."""
