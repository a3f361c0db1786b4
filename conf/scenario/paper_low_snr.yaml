# The regime of the paper's figures 3 and 4. The extra loss is fitted to their 30 Mbit/s.
format_version: 1
name: paper_low_snr
extra_loss_db: 43
traffic: {load_gbps: 0.02, mean_burst_mbit: 0.012, burst_sigma: 0}
