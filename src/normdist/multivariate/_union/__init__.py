"""The outside of any box, from draws in which one chosen variable is outside."""
