"""The sizes that the compiled loops share with their callers."""

from epi_dash.engine.layout import LANES

BUCKET_BITS = 10
BUCKETS = 2**BUCKET_BITS
NO_BUCKET = BUCKETS  # for NaN
ROW_TOTALS = BUCKETS + LANES  # where the tallies go on with one for each row of buckets
TALLIES = ROW_TOTALS + BUCKETS // LANES
COPIES = 4  # of a histogram, while it is counted
