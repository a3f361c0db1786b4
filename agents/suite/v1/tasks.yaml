# Version 1 never changes. Each task's scenario is in the folder of its kind.
# No two tasks share a seed, so their errors are independent.
format_version: 1
scheduling:
  paper: {measure: mean_latency_ms, first_seed: 1000, episodes: 32}
  hotspots: {measure: mean_latency_ms, first_seed: 2000, episodes: 32}
  metro: {measure: mean_latency_ms, first_seed: 3000, episodes: 24}
  starlink: {measure: mean_latency_ms, first_seed: 4000, episodes: 48}
  cells_19: {measure: mean_latency_ms, first_seed: 5000, episodes: 48}
  cells_37: {measure: mean_latency_ms, first_seed: 6000, episodes: 32}
  handhelds:
    measure: mean_latency_ms
    first_seed: 7000
    episodes: 24
    partner: {_target_: clustered, bonus_deg: 15}
  deadlines: {measure: weighted_miss_rate, first_seed: 8000, episodes: 24}
attachment:
  starlink_handover:
    measure: delay_ms
    first_seed: 9000
    episodes: 16
    partner: &on_board {_target_: shortest_first, exponent: 0.5, headroom: 4, avoidance: 3, weight_exponent: 0.5}
  oneweb_handover: {measure: delay_ms, first_seed: 10000, episodes: 16, partner: *on_board}
  handhelds: {measure: delay_ms, first_seed: 11000, episodes: 64, partner: *on_board}
