"""What each part of a scheduler earns: `python -m experiments.ablation`."""

from experiments.measure import VARIANTS, ratio
from experiments.publish import publish
from leo_env import load_scenario

_SCENARIOS = tuple(map(load_scenario, ("paper", "hotspots", "metro")))
_STEPS = {
    "power: `all_edges` ÷ `full_reuse`": ("all_edges", "full_reuse"),
    "edges: `greedy` ÷ `all_edges`": ("greedy", "all_edges"),
    "association and weights: `shortest_first` ÷ `greedy`": ("shortest_first", "greedy"),
    **{f"`shortest_first` {variant} ÷ with": (variant, "shortest_first") for variant in VARIANTS},
    **{
        f"training: `{kind}` ÷ `{kind}_untrained`": (kind, f"{kind}_untrained")
        for kind in ("graph", "graph_joint")
    },
}

if __name__ == "__main__":
    rows = [[label, *(ratio(*pair, s) for s in _SCENARIOS)] for label, pair in _STEPS.items()]
    publish(
        "ablation", [["ratio of mean latency [95%]", *(f"`{s.name}`" for s in _SCENARIOS)], *rows]
    )
