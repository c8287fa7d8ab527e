"""The benchmark suite: five frozen tasks, their stored opponents, and one score."""
