"""Text that is not wholly UTF-8, and does not say what it is."""

import codecs
import re


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


STRAY_BYTES = "tafelwerk_stray_bytes"
"""An error handler for UTF-8 that was edited on Windows: what is not valid is read as Windows-1252."""
codecs.register_error(STRAY_BYTES, _as_windows)


def has_utf8_letters(data: bytes) -> bool:
    """Whether there are accented letters in UTF-8, which no Western code page writes by chance."""
    return bool(re.search(rb"[\x20-\x7e]\xc3[\x80-\xbf][\x00-\x7e]", data))


def is_western(data: bytes) -> bool:
    """Western words have few accents in a row. Other scripts have nothing else."""
    return not re.search(rb"[\x80-\xff]{5}|[\x81\x8d\x8f\x90\x9d][\x80-\xff]", data)
