# Each beam may take one of four channels, over two towns.
format_version: 1
name: few_channels
beams: 12
channels: 4
max_channels_per_beam: 1
terminals: {count: 60, clusters: 2, clustered_share: 0.8, spread_km: 15}
traffic: {load_gbps: 8, mean_burst_mbit: 4}
