# Version 2 never changes. Each task's scenario is in the folder of its kind.
# No two tasks share a seed, so their errors are independent.
# A task that is the same as an earlier suite's has that one's world, seeds, settings and reference.
format_version: 2
scheduling:
  hotspots: {measure: mean_latency_ms, first_seed: 21000, episodes: 288}
  starlink: {measure: mean_latency_ms, first_seed: 22000, episodes: 96}
  handhelds:
    measure: mean_latency_ms
    first_seed: 23000
    episodes: 96
    partner: {_target_: clustered, bonus_deg: 15}
  deadlines: {measure: weighted_miss_rate, first_seed: 24000, episodes: 20}
  few_channels: {measure: mean_latency_ms, first_seed: 25000, episodes: 64}
  weak_links: {measure: mean_latency_ms, first_seed: 26000, episodes: 96}
  faded: {measure: mean_latency_ms, first_seed: 27000, episodes: 64}
  precoded: {measure: mean_latency_ms, first_seed: 28000, episodes: 64}
attachment:
  starlink_handover: {same_as: v1}
  oneweb_handover: {same_as: v1}
  handhelds: {same_as: v1}
