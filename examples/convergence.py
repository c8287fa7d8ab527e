"""Convergence curves of DDPG at three learning rates: python examples/convergence.py

It takes about four minutes, and draws results/convergence/learning_curves.pdf.
"""

import agents
import noma_lab

ID = "NomaHetNet-OneCell-v0"

if __name__ == "__main__":
    runs = {}
    for rate in (1e-5, 1e-4, 1e-3):
        hyper = {"learning_rate": rate, "validate_every": 2000}
        runs[f"Learning rate {rate:g}"] = agents.train(
            f"runs/ddpg-{rate:g}", ID, algo="ddpg", policy="mlp", steps=100_000, hyper=hyper
        )
    print(noma_lab.compare(ID, runs, out="results/convergence"))
