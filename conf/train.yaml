# The defaults are in agents/training/config.py, each method's settings.py and leo_env/scenario/schema.py.
defaults:
  - common
  - _self_

hydra:
  help:
    template: |
      Train a scheduler. With no settings, that is scenario=hotspots agent=graph_paper.
      Settings are KEY=VALUE, as in:

        scenario=hotspots agent=graph_paper output=outputs/mine
        scenario=metro agent=my_network.MyNetwork iterations=40
        mix=suite_v2 agent=graph_slot
        mix=drawn agent=graph_slot
        scenario=metro init=graph_joint
        scenario=my_world.yaml scenario.traffic.load_gbps=40 agent=ppo
        resume=outputs/mine

      A scenario is a YAML file, or one of:
      ${names:scenarios}
      An agent is a PyTorch module as module.Class, or one of:
      ${names:methods}

      --cfg job lists every setting with its default, and --hydra-help has Hydra's own flags.
