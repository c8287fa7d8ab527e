"""Frozen networks, which no recipe chooses any more. Stored models still load them."""
