format_version: 1
scenario:
  format_version: 1
  name: tiny
  slots: 50
  warm_up_slots: 0
  cool_down_slots: 0
  slot_s: 0.002
  time_to_live_slots: 100
  buffer_gbit: 16.0
  beams: 4
  channels: 2
  max_channels_per_beam: null
  terminals_per_beam: 1
  channel_mhz: 250.0
  centre_ghz: 12.0
  eirp_dbw_mhz: 15.0
  power_budget_w: null
  power_budget_beams: 1.0
  noise_temperature_k: 290.0
  extra_loss_db: 0.0
  rate_model: shannon
  roll_off: 0.05
  margin_db: 0.0
  precoding: none
  fading:
    model: none
    k_db: 10.0
    shadowing: average
    time_constant_ms: 20.0
  reports:
    delay_ms: 0.0
    error_db: 0.0
  constellation:
    shells:
    - altitude_km: 550.0
      inclination_deg: 53.0
      planes: 12
      satellites_per_plane: 20
      phasing: 1
      pattern: delta
    file: null
    start: null
    window_s: 6000.0
    start_spread_s: 0.0
    time_lapse: 1
    min_elevation_deg: 25.0
    neighbours: null
    handover_delay_s: 0.01
    reassign_s: null
    arc_avoidance_deg: 0.0
  region:
    south_deg: -90.0
    north_deg: 90.0
    west_deg: -180.0
    east_deg: 180.0
  terminals:
    count: 8
    file: null
    columns:
      latitude: null
      longitude: null
      height: null
      weight: null
      name: null
      height_unit: null
    by_population: false
    clusters: 1
    clustered_share: 0.75
    spread_km: 20.0
    demand_sigma: 0.0
  traffic:
    load_gbps: 3.0
    mean_burst_mbit: 4.0
    burst_sigma: 1.0
    on_share: 1.0
    mean_on_s: 0.1
    file: null
    columns:
      time: null
      gap_to_next: null
      gap_from_previous: null
      size: null
      terminal: null
      time_unit: null
      size_unit: null
      class: null
    function: null
    replay: once
    classes: null
  cells:
    count: 0
    radius_km: 10.0
  rain:
    enabled: true
    mu: -4.2
    sigma: 1.8
    time_constant_s: 60.0
    correlated: false
    by_elevation: false
  atmosphere:
    gas_zenith_db: 0.0
    scintillation_db: 0.0
    shadowing_db: 0.0
  antennas:
    transmit_pattern: paper
    transmit_aperture_m: 0.5
    transmit_gain_dbi: 40.0
    half_beamwidth_deg: 1.0
    receive_pattern: paper
    receive_gain_dbi: 35.0
    receive_diameter_m: 0.6
    transmit_file: null
    transmit_columns:
      angle: null
      gain: null
      angle_unit: null
      cut: null
    transmit_function: null
    receive_file: null
    receive_columns:
      angle: null
      gain: null
      angle_unit: null
      cut: null
    receive_function: null
  wide_beam:
    gain_dbi: 6.5
    power_w: 1.0
    bandwidth_mhz: 5.0
    min_snr_db: -2.35
  telescopes:
    count: 1
    file: null
    columns:
      latitude: null
      longitude: null
      height: null
      weight: null
      name: null
      height_unit: null
    channels: null
    pattern: null
    diameter_m: 25.0
    limit_dbw_m2: -160.0
    reference_bandwidth_mhz: 100.0
    reference_gain: peak
  dishes:
    count: 0
    file: null
    columns:
      latitude: null
      longitude: null
      height: null
      weight: null
      name: null
      height_unit: null
    channels: null
    pattern: s1428
    diameter_m: 0.6
    limit_dbw_m2: -175.4
    reference_bandwidth_mhz: 0.04
    arc_longitude_deg: null
link: null
seed: 0
agent:
  name: turned.Turned
  takes: slots
  estimator: reinforce
  tries: 32
  drawn: 0
  hidden: 64
  rounds: 8
  learning_rate: 0.005
  critic_learning_rate: 0.003
  critic_discount: null
  worlds: 4
  slots: 30
  attachment: clustered
init: null
mix: false
cell_share: 0.0
iterations: 1
validation:
  every: 1
  early: 0
  episodes: 1
  slots: 6
device: cpu
