"""Storing a half-calculated test as bytes: a line of JSON, and then its frames as Arrow streams.

Unlike a pickle, such a file can create nothing but frames and the model's dataclasses.
"""

import json
import sys
from dataclasses import fields, is_dataclass
from io import BytesIO
from typing import Any

import numpy as np
import polars as pl

_RECORD_MODULES = ("dynolake._model.", "dynolake.schemas.")
_COLLECTIONS = {"list": list, "tuple": tuple, "frozenset": frozenset}


def pack(value: Any) -> bytes:
    """Give bytes for a value made of frames, dataclasses, collections and plain values."""
    streams = BytesIO()

    def encode(value: Any) -> Any:
        """Give a value as JSON data, and append its frames to the streams."""
        if isinstance(value, pl.DataFrame):
            start = streams.tell()
            value.write_ipc_stream(streams)
            return ["frame", start, streams.tell()]
        if isinstance(value, dict):
            return ["dict", *([encode(key), encode(item)] for key, item in value.items())]
        if is_dataclass(value):
            stated = {each.name: encode(getattr(value, each.name)) for each in fields(value)}
            return ["record", type(value).__module__, type(value).__name__, stated]
        for name, kind in _COLLECTIONS.items():
            if isinstance(value, kind):
                return [name, *map(encode, value)]
        return value.item() if isinstance(value, np.generic) else value

    return b"%s\n%s" % (json.dumps(encode(value)).encode(), streams.getvalue())


def unpack(packed: bytes) -> Any:
    """Give back the value that `pack` turned into these bytes."""
    line, _, streams = packed.partition(b"\n")

    def decode(value: Any) -> Any:
        """Build the value that this JSON data describes."""
        match value:
            case ["frame", start, end]:
                return pl.read_ipc_stream(streams[start:end])
            case ["dict", *pairs]:
                return {decode(key): decode(item) for key, item in pairs}
            case ["record", module, name, stated]:
                record: Any = module.startswith(_RECORD_MODULES) and vars(sys.modules[module])[name]
                if not (isinstance(record, type) and is_dataclass(record)):
                    raise TypeError(f"{module}.{name} is no record of the model")
                return record(**{key: decode(item) for key, item in stated.items()})
            case [kind, *items]:
                return _COLLECTIONS[kind](map(decode, items))
        return value

    return decode(json.loads(line))
