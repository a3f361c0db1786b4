# Three towns hold most of the terminals.
format_version: 1
name: hotspots
terminals: {clusters: 3, clustered_share: 0.8, spread_km: 20}
traffic: {load_gbps: 35}
