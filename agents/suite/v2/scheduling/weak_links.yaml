format_version: 1
name: v2/scheduling/weak_links
slots: 400
warm_up_slots: 100
extra_loss_db: 43
traffic: {load_gbps: 0.019, mean_burst_mbit: 0.012, burst_sigma: 0}
