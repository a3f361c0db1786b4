# The defaults come from agents/evaluation/config.py and leo_env/scenario.py.
defaults:
  - evaluate_defaults
  - scenario: paper
  - common
  - _self_

hydra:
  help:
    template: |
      Compare schedulers on the same worlds. Settings are KEY=VALUE, as in:

        scenario=hotspots 'policies=[graph,outputs/mine,my_agent.MyAgent]' episodes=32
        scenario=starlink scenario.slots=100 constellation=true output=outputs/flight
        resume=outputs/flight
        merge=outputs/sweep

      --cfg job lists every setting with its default, and --hydra-help has Hydra's own flags.
