"""Upper limits on input, well above real use. Past one, input is refused before it is loaded."""

# Files. The whole public catalogue is about 100 MB in its wordiest form, OMM XML.
MAX_FILE_BYTES = 256 * 2**20  # also bounds a workbook or a compressed file once unpacked
MAX_LINE_CHARACTERS = 100_000  # JSON and XML may be on one line of any length
MAX_CELLS = 50_000_000  # rows times columns
MAX_OBJECTS = 200_000
MAX_SITES = 1_000_000
MAX_RECORDED_BURSTS = 5_000_000
MAX_BURST_BITS = 10**15

# Scenarios.
MAX_TERMINALS = 1_000_000
MAX_BEAMS = 256
MAX_CHANNELS = 64
MAX_CLASSES = 16
MAX_SLOTS = 100_000_000
MAX_PROTECTED = 10_000
MAX_BURSTS_PER_SLOT = 100_000
MAX_BURSTS_DRAWN = 20_000_000  # at once by one class, before its terminals' pauses thin them out
