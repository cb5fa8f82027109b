"""What a GPU runs. One thread takes one row at a time, or in the `wide` modules one warp does.

Each kernel is built by a function of a `Form`, and its closure specialises it. Warp reads annotations when it
meets them, so these modules do not postpone theirs. An array element that is unpacked from a tuple stays a reference,
so one that is about to be overwritten is cast to copy it.
"""
