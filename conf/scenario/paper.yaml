# The paper's setting: terminals spread evenly over the footprint. Every value is the default.
format_version: 1
name: paper
