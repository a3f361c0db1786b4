# Two dense cities hold nearly all of the terminals.
format_version: 1
name: metro
terminals: {clusters: 2, clustered_share: 0.9, spread_km: 15}
traffic: {load_gbps: 25}
