"""Play an exported network with onnxruntime, and no PyTorch.

python -c "import agents; agents.export('graph_slot', 'graph_slot.onnx')"
python onnx_player.py graph_slot.onnx
"""

import sys

import numpy as np
import onnxruntime

import leo_env


class OnnxScheduler:
    def __init__(self, path: str = "graph_slot.onnx") -> None:
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = 1  # one slot is too small to share out
        self.session = onnxruntime.InferenceSession(path, options)
        self.names = [each.name for each in self.session.get_inputs()]

    def schedule(self, slot: leo_env.Slot) -> tuple[np.ndarray, np.ndarray]:
        (power_w,) = self.session.run(None, {name: getattr(slot, name) for name in self.names})
        rows = np.flatnonzero(power_w.any(1))
        return rows, power_w[rows]


if __name__ == "__main__":
    scheduler, env = OnnxScheduler(*sys.argv[1:]), leo_env.ScheduleEnv("hotspots")
    (slot, info), ended = env.reset(seed=0), False
    while not ended:
        slot, _, _, ended, info = env.step(scheduler.schedule(slot) if len(slot) else ([], []))
    print(
        f"mean latency {info['mean_latency_ms']:.2f} ms; PyTorch loaded: {'torch' in sys.modules}"
    )
