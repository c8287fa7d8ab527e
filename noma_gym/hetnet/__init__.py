"""The paper's problem on a flat band, and the Clustering id.

Read ``slave/`` (a cluster's rates), then ``clustering/``, ``observation/`` and ``action/``, and
then ``simulation/``, which joins them into a step. Other code imports from those folders.
"""
