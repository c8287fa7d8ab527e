"""Train an agent: python train.py --env NomaHetNet-Congested-v0 --out runs/first"""

import argparse
import sys

from agents import command
from noma_gym.checks import exit_code_of


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    command.add_arguments(parser)
    arguments = parser.parse_args()
    return exit_code_of(lambda: command.run(arguments))


if __name__ == "__main__":
    sys.exit(main())
