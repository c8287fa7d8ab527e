"""Plays policies on the same networks, and sets their scores side by side."""
