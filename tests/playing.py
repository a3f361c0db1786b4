import numpy as np

from agents.evaluation.play import play


def mean_latency_ms(agent, scenario, seeds):
    return float(np.mean([p.metrics["mean_latency_ms"] for p in play(agent, scenario, seeds)]))
