"""Compare policies. `python evaluate.py --help` lists the settings."""

from agents.cli.evaluate import main

if __name__ == "__main__":
    main()
