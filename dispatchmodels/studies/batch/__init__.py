"""Many scenarios of a case, each solved in isolation and saved as it ends.

The modules work in this order. `description` reads what the user wrote, `expansion` makes the scenarios, and `plan`
validates them all. `run` hands them to the `pool`, whose workers call `runner`. `folder` saves the results, and
`reading` opens them again.
"""

from dispatchmodels.studies.batch.reading import Batch, read_batch
from dispatchmodels.studies.batch.run import run_batch

__all__ = ["Batch", "read_batch", "run_batch"]
