"""Run folders, checkpoints, SB3's zips, ONNX files and the shipped weights.

``runs``, ``folders``, ``provenance``, ``fit``, ``spaces`` and ``onnx_files`` need no
torch, so this face imports nothing.
"""
