# Keys that are left out keep their defaults. Paths are relative to this file.
format_version: 1
beams: 4
slots: 200
terminals: {file: towns.csv}
traffic: {load_gbps: 8}
rain: {mu: -5.4, sigma: 1.92, correlated: true}
dishes: {count: 2}
