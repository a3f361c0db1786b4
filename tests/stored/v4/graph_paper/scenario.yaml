format_version: 1
name: tiny
slots: 12
beams: 4
channels: 2
constellation: {}
region: {}
terminals:
  count: 8
  clusters: 1
  clustered_share: 0.75
  spread_km: 20.0
traffic:
  load_gbps: 6.0
  mean_burst_mbit: 4.0
cells: {}
rain: {}
atmosphere: {}
antennas: {}
wide_beam: {}
telescopes: {}
dishes: {}
