# cells_19 on a link that fades and is known late, so that blocks can be lost.
base: cells_19
fading: {model: rician}
reports: {delay_ms: 6}
margin_db: 2
traffic: {load_gbps: 3.6}
