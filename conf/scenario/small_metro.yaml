# The ground of metro under a satellite so small that a stock learner can set its powers.
base: metro
beams: 4
channels: 4
traffic: {load_gbps: 8, mean_burst_mbit: 8}
