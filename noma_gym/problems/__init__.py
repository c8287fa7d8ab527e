"""The place for system models that are written in plain NumPy, one to a file.

They build on ``core`` alone, and import neither ``hetnet`` nor ``subbands``.
"""
