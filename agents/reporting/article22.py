"""The EPFD masks of Radio Regulations Article 22, table 22-1A, from public transcriptions."""

# For each dish diameter in metres: (dB(W/m²) in 40 kHz, percent of time it may not be passed).
ARTICLE_22_MASKS = {
    0.6: (
        (-175.4, 0), (-174, 90), (-170.8, 99), (-165.3, 99.73), (-160.4, 99.991), (-160, 99.997),
        (-160, 100),
    ),
    1.2: (
        (-181.9, 0), (-178.4, 99.5), (-173.4, 99.74), (-173, 99.857), (-164, 99.954),
        (-161.6, 99.984), (-161.4, 99.991), (-160.8, 99.997), (-160.5, 99.997), (-160, 99.9993),
        (-160, 100),
    ),
}  # fmt: skip
