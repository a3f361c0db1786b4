format_version: 1
name: v1/scheduling/hotspots
slots: 600
warm_up_slots: 100
terminals: {clusters: 3}
traffic: {load_gbps: 35}
