# The commands keep their own folders and logs, so Hydra writes none. With no handlers set,
# Python sends logged warnings, such as leo_env's notice that it is compiling, to standard error.
defaults:
  - _self_
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

hydra:
  output_subdir: null
  run:
    dir: .
  sweep:
    dir: outputs/sweep/${now:%Y-%m-%d_%H-%M-%S}
    subdir: .
