format_version: 1
name: v1/scheduling/metro
slots: 1000
warm_up_slots: 100
terminals: {clusters: 2, clustered_share: 0.9, spread_km: 15}
traffic: {load_gbps: 25}
