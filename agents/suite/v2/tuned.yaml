# Written by `python -m experiments.tune`. Each task's reference comes first.
format_version: 1
scheduling:
  hotspots:
    local_search: {congestion: 0.25, crowding: 1, finish_bonus: 0.25, curvature: 0.7, avoidance: 3, edge_exponent: 0.5, headroom: 4, patience: 1, moves: 20}
    shortest_first: {avoidance: 10, weight_exponent: 0.5, exponent: 0.25, headroom: 4}
    graph_joint_untrained: {}
    greedy: {exponent: 0.75, headroom: 4}
    wmmse: {exponent: -0.5, avoidance: 1, rounds: 320}
    genetic: {exponent: -0.75, mutation: 0.03, population: 12, generations: 96}
    m_lwdf: {avoidance: 100, weight_exponent: 0.5, exponent: 0.5, headroom: 4}
    proportional_fair: {avoidance: 10, weight_exponent: 0.5, exponent: 0.5, headroom: 4}
    max_weight: {avoidance: 30, weight_exponent: 0, exponent: 0, headroom: 8}
    longest_queue: {most_coupling: 0.1, exponent: 0.75}
  starlink:
    local_search: {congestion: 0.25, crowding: 0.5, finish_bonus: 0.5, curvature: 0.7, avoidance: 3, edge_exponent: 0.75, headroom: 1, patience: 1, moves: 20}
    shortest_first: {avoidance: 3, weight_exponent: 0.25, exponent: 0.75, headroom: 4}
    graph_joint_untrained: {}
    greedy: {exponent: 1, headroom: 4}
    wmmse: {exponent: -0.5, avoidance: 3, rounds: 40}
    genetic: {exponent: -2, mutation: 0.03, population: 12, generations: 12}
    proportional_fair: {avoidance: 10, weight_exponent: 0.25, exponent: 0.5, headroom: 16}
    m_lwdf: {avoidance: 10, weight_exponent: 0.75, exponent: 0.25, headroom: 4}
    max_weight: {avoidance: 10, weight_exponent: 0, exponent: 0, headroom: 32}
    longest_queue: {most_coupling: 0.3, exponent: 0.125}
  deadlines:
    local_search: {congestion: 1, crowding: 1, finish_bonus: 0.25, curvature: 0.7, avoidance: 3, edge_exponent: 0.125, headroom: 1.5, patience: 1, moves: 320}
    graph_joint_untrained: {}
    m_lwdf: {avoidance: 10, weight_exponent: 0.5, exponent: 0.125, headroom: 8}
    earliest_deadline: {avoidance: 10, weight_exponent: 0.25, exponent: 0.125, headroom: 8}
    exp_pf: {avoidance: 10, weight_exponent: 0.125, exponent: 0.125, headroom: 8}
    shortest_first: {avoidance: 3, weight_exponent: 0.25, exponent: 0, headroom: 16}
    proportional_fair: {avoidance: 3, weight_exponent: 1, exponent: 0.5, headroom: 4}
    genetic: {exponent: -1, mutation: 0.03, population: 12, generations: 192}
    wmmse: {exponent: -0.25, avoidance: 1, rounds: 160}
    longest_queue: {most_coupling: 0.1, exponent: 0.75}
    max_weight: {avoidance: 1600, weight_exponent: 0.5, exponent: 0.5, headroom: 4}
    greedy: {exponent: 0.5, headroom: 4}
  handhelds:
    local_search: {congestion: 0.25, crowding: 0.5, finish_bonus: 2, curvature: 0.7, avoidance: 3, edge_exponent: 0.25, headroom: 1.5, patience: 1, moves: 320}
    longest_queue: {most_coupling: 0.03, exponent: 0.75}
    genetic: {exponent: -1, mutation: 0.03, population: 12, generations: 12}
    shortest_first: {avoidance: 3, weight_exponent: 1, exponent: 0.5, headroom: 1.5}
    graph_joint_untrained: {}
    proportional_fair: {avoidance: 10, weight_exponent: 3.0, exponent: 0.5, headroom: 1.5}
    max_weight: {avoidance: 400, weight_exponent: 0.5, exponent: 0.5, headroom: 4}
    wmmse: {exponent: -0.25, avoidance: 3, rounds: 160}
    m_lwdf: {avoidance: 200, weight_exponent: 0.5, exponent: 0.5, headroom: 4}
    greedy: {exponent: 0.125, headroom: 4}
  few_channels:
    local_search: {congestion: 0.5, crowding: 0.5, finish_bonus: 0.25, curvature: 0.7, avoidance: 3, edge_exponent: 0.5, headroom: 1.5, moves: 160}
    shortest_first: {avoidance: 10, weight_exponent: 0.75, exponent: 1, headroom: 8}
    m_lwdf: {avoidance: 10, weight_exponent: 0.75, exponent: 3.0, headroom: 1}
    proportional_fair: {avoidance: 200, weight_exponent: 0.5, exponent: 1.5, headroom: 1}
    greedy: {exponent: 1, headroom: 8}
    max_weight: {avoidance: 200, weight_exponent: 0, exponent: 0.5, headroom: 1}
    genetic: {exponent: 0, mutation: 0.03, generations: 24}
    wmmse: {exponent: -0.25, avoidance: 10, rounds: 160}
    longest_queue: {most_coupling: 0.3, exponent: 0.75}
  weak_links:
    shortest_first: {avoidance: 3.0, weight_exponent: 0.25, exponent: 0.5, headroom: 4}
    local_search: {congestion: 0.5, crowding: 1, finish_bonus: 0.25, curvature: 2.4, avoidance: 3, edge_exponent: 0.5, headroom: 1.5, moves: 20}
    m_lwdf: {avoidance: 10, weight_exponent: 0.125, exponent: 0.75, headroom: 4}
    proportional_fair: {avoidance: 100, weight_exponent: 0, exponent: 0.5, headroom: 4}
    greedy: {exponent: 0.75, headroom: 4}
    max_weight: {avoidance: 100, weight_exponent: 0, exponent: 0.125, headroom: 1.5}
    wmmse: {exponent: -0.25, avoidance: 3.0, rounds: 160}
    genetic: {exponent: -0.25, mutation: 0.08, generations: 24}
    longest_queue: {most_coupling: 0.1, exponent: 0.75}
  faded:
    local_search: {spare: 0.1, congestion: 0.5, crowding: 1, finish_bonus: 1, curvature: 0.7, avoidance: 3, edge_exponent: 0.75, headroom: 1.5, moves: 320}
    max_weight: {avoidance: 100, weight_exponent: 0.125, exponent: 0.125, headroom: 1.5}
    shortest_first: {avoidance: 10, weight_exponent: 0.125, exponent: 0.25, headroom: 1.5}
    m_lwdf: {avoidance: 100, weight_exponent: 0.5, exponent: 0.75, headroom: 4}
    longest_queue: {most_coupling: 0.03, exponent: 0.25}
    genetic: {exponent: -0.25, mutation: 0.64, generations: 12}
    proportional_fair: {avoidance: 1600, weight_exponent: 0.5, exponent: 0.5, headroom: 4}
    greedy: {exponent: 0, headroom: 1.5}
    wmmse: {exponent: -0.5, avoidance: 3.0, rounds: 80}
  precoded:
    genetic: {exponent: 0.5, mutation: 0.03, generations: 12}
    longest_queue: {most_coupling: 0.1, exponent: 0}
    local_search: {congestion: 0.5, crowding: 0.5, finish_bonus: 0.25, curvature: 0.7, avoidance: 3, moves: 20}
    wmmse: {exponent: 0.25, avoidance: 3.0, rounds: 40}
    max_weight: {avoidance: 30.0, weight_exponent: 0.25, exponent: 0.125, headroom: 4}
    m_lwdf: {avoidance: 30.0, weight_exponent: 0.75, exponent: 0.75, headroom: 1.5}
    shortest_first: {avoidance: 10, weight_exponent: 0.5, exponent: 0.125, headroom: 8}
    greedy: {exponent: 0, headroom: 1.5}
    proportional_fair: {avoidance: 800, weight_exponent: 0.5, exponent: 0.5, headroom: 4}
