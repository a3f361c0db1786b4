# The choice of each terminal's satellite. It trains on whole constellations, such as regional_peak.
defaults: [attach_defaults, _self_]
