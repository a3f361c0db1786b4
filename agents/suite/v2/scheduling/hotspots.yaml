format_version: 1
name: v2/scheduling/hotspots
slots: 350
warm_up_slots: 100
terminals: {clusters: 3}
traffic: {load_gbps: 35}
