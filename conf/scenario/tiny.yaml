# For tests and tutorials: one town, so that the choice of edges matters.
format_version: 1
name: tiny
slots: 50
beams: 4
channels: 2
terminals: {count: 8, clusters: 1, clustered_share: 0.75, spread_km: 20}
traffic: {load_gbps: 3, mean_burst_mbit: 4}
