# cells_37 with precoded beams, which cancel most of each other's interference.
base: cells_37
precoding: mmse
traffic: {load_gbps: 16}
