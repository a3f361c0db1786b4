# The defaults come from agents/evaluation/config.py and leo_env/scenario.py.
defaults:
  - evaluate_defaults
  - scenario: paper
  - common
  - _self_
