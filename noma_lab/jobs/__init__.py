"""Plays each policy at each point as a cell: in this process, in others, or on Ray."""
