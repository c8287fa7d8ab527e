"""Forecasts of the present channel, from what an episode's observations have shown."""

from baselines.memory.fresh_reports import MEMORY, Memory, Remembering, has_late_fades
