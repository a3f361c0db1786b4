format_version: 1
name: v2/scheduling/few_channels
slots: 400
warm_up_slots: 100
beams: 12
channels: 4
max_channels_per_beam: 1
terminals: {count: 60, clusters: 2, spread_km: 15}
traffic: {load_gbps: 9, mean_burst_mbit: 4}
telescopes: {count: 0}
