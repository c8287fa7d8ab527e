"""Where stored zips of the second release say that this class is, when SB3 opens them."""

from agents.learners import Muon as Muon
