"""Runs a sweep's cells in local processes or on Ray."""
