"""Speed, as ratios to a peer measured in the same run. Start it with `python -m benchmarks`."""

import os

from riskwire.infra.threads import ONE_THREAD

# As the riskwire command does, and before NumPy is imported.
os.environ.update(ONE_THREAD)
