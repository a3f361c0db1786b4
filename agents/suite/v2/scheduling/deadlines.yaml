format_version: 1
name: v2/scheduling/deadlines
slots: 600
warm_up_slots: 200
cool_down_slots: 100
terminals: {clusters: 3}
traffic:
  classes:
    video: {load_gbps: 3, frames_per_s: 60, jitter_ms: 2, deadline_ms: 10, weight: 4}
    voice: {load_gbps: 0.0008, frames_per_s: 50, burst_sigma: 0, on_share: 0.5, mean_on_s: 2, deadline_ms: 100, weight: 2}
    bulk: {load_gbps: 62, mean_burst_mbit: 20, deadline_ms: 200}
