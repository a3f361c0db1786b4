# The defaults are in agents/evaluation/config.py and leo_env/scenario/schema.py.
defaults:
  - common
  - _self_

hydra:
  help:
    template: |
      Score schedulers on the suite, or compare them on worlds of your own.
      Settings are KEY=VALUE, as in:

        suite=v2 policies=my_agent.MyAgent
        suite=v2 split=validation policies=outputs/mine
        suite=v2 "policies=[{_name_: mine, _runs_: [run_a, run_b, run_c]}]" against=graph_joint
        suite=v2 'attachments=[my_rule.MyRule,balanced_tuned]' 'tasks=[handhelds]'
        scenario=hotspots 'policies=[graph,outputs/mine,my_agent.MyAgent]' episodes=32
        scenario=starlink scenario.slots=100 constellation=true output=outputs/flight
        resume=outputs/flight
        scenario=few_channels 'policies=[greedy,wmmse]' tune=true
        scenario=hotspots policies=greedy highest_load=true within_ms=10 within_drop_rate=0.01
        "policies=[{_target_: my_agent.MyAgent, margin: 2}, wmmse]"
        --multirun scenario.traffic.load_gbps=20,30,40 output=outputs/sweep
        merge=outputs/sweep

      A scenario is a YAML file, or one of:
      ${names:scenarios}
      A policy is a checkpoint, a run's folder, module.Class, or one of:
      ${names:policies}
      With constellation=true, so is an attachment, or one of:
      ${names:attachments}

      --cfg job lists every setting with its default, and --hydra-help has Hydra's own flags.
