# The defaults come from agents/training/config.py and leo_env/scenario.py.
defaults:
  - train_defaults
  - scenario: paper
  - agent: graph
  - common
  - _self_
