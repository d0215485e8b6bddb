"""Signal processing on numpy arrays, in which NaN is a missing reading.

Nothing here knows a channel by name or writes a message.
"""
