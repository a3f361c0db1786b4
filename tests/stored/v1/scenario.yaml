format_version: 1
name: stored
slots: 6
beams: 3
channels: 2
terminals: {count: 6, clusters: 1}
traffic: {load_gbps: 4, mean_burst_mbit: 4}
