"""How long a worker is waited for, and how often a file is tried."""

TIMEOUT_S = 120.0  # ample for a photograph of twenty modules on a busy machine
TRIES = 2  # the first death may be the system's doing, not the file's
START_TIMEOUT_S = 120
EXIT_TIMEOUT_S = 5
BYTES_PER_TIMEOUT = 10 * 2**20  # a file gets the time limit again for each of these, as a long stack needs
UNPACKED_BYTES_PER_S = 2 * 2**20  # of a compressed tar; bzip2 on a slow core manages this
