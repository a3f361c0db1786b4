"""Train a policy. `python train.py --help` lists the settings."""

from agents.cli.train import main

if __name__ == "__main__":
    main()
