"""How results keep the actions of an episode: as one short string.

The string is the Base64 of a zlib stream. That holds the numbers as unsigned 32-bit integers, with
all their lowest bytes first and all their highest last, which compresses far better.
"""

import base64
import zlib

import numpy as np
from numpy.typing import ArrayLike

from crp_gym.errors import InputError
from crp_gym.runtime.files.text import TooLargeError

_BYTES = 4  # of each number


def pack_numbers(numbers: ArrayLike) -> str:
    """Return whole numbers from 0 as a compressed string."""
    planes = np.array(numbers, "<u4").view(np.uint8).reshape(-1, _BYTES).T
    return base64.b64encode(zlib.compress(planes.tobytes())).decode()


def unpack_numbers(text: str, most: int) -> np.ndarray:
    """Return the numbers that `pack_numbers` packed. Refuse a text that holds more than `most`."""
    stream = zlib.decompressobj()
    try:
        planes = stream.decompress(base64.b64decode(text, validate=True), _BYTES * most + 1)
    except (ValueError, zlib.error):
        planes = b""
    if len(planes) > _BYTES * most:
        raise TooLargeError(f"The stored actions unpack to more than {most:,} numbers.")
    if not stream.eof or stream.unused_data or len(planes) % _BYTES:
        raise InputError("The stored actions are damaged. Restore the file from a copy.")
    numbers = np.frombuffer(planes, np.uint8).reshape(_BYTES, -1).T.copy()
    return numbers.view("<u4").ravel().astype(np.int64)
