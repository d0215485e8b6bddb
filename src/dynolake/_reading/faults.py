"""Separating temporary faults of the machine from faults in a file."""

import errno

# What a damaged file or a wrong name causes: a seek to nowhere, or a folder in place of a file.
_CAUSED_BY_CONTENT = (None, errno.EINVAL, errno.EOVERFLOW, errno.EISDIR, errno.ENAMETOOLONG)


def raise_if_temporary(error: BaseException) -> None:
    """Raise the fault of a drive, the memory or the installation, if one caused the error."""
    chain: list[BaseException] = []
    cause: BaseException | None = error
    while cause is not None and cause not in chain:
        if isinstance(cause, MemoryError | ImportError | KeyboardInterrupt | SystemExit) or (
            isinstance(cause, OSError) and cause.errno not in _CAUSED_BY_CONTENT
        ):
            raise cause
        chain.append(cause)
        cause = cause.__cause__ or (None if cause.__suppress_context__ else cause.__context__)
