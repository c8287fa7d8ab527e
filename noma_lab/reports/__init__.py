"""Writes tables, figures and pages."""
