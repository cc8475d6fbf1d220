"""From bytes to text."""

from codecs import BOM_UTF8

from charset_normalizer import from_bytes

from ....core.errors import BadInput

ASSUMED_ENCODING = "cp1252"
"""Windows-1252. Nearly any bytes are valid in it, so finding it proves nothing."""
SET_ENCODING = 'set encoding (or --encoding), such as "cp1250" or "shift_jis"'
# Left to choose among all encodings, the library garbles short Windows-1252 headers.
_UTFS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "utf_32_le", "utf_32_be"]


def detect_encoding(name: str, data: bytes, remedy: str = SET_ENCODING) -> str:
    """Return the encoding of the file `name`: a UTF or Windows-1252. Refuse any other."""
    data = data.removeprefix(BOM_UTF8)
    # Tables are full of separators, which the library's default threshold takes for noise.
    found = from_bytes(data, cp_isolation=[*_UTFS, ASSUMED_ENCODING], threshold=1)
    if not found:
        raise BadInput(
            f"{name}: This is not text in UTF-8, UTF-16, UTF-32 or Windows-1252. It has another "
            f"encoding, or is damaged. To read it, {remedy}."
        )
    # For the same reason it may rank Windows-1252 above UTF-8, which is never valid by chance.
    return min(found, key=lambda match: match.encoding != "utf_8").encoding


def decode(name: str, data: bytes, encoding: str) -> str:
    """Return the text of the file `name`, without a byte order mark. Refuse an invalid byte."""
    try:
        return data.removeprefix(BOM_UTF8).decode(encoding).removeprefix("\ufeff")
    except UnicodeDecodeError as error:
        line = error.object[: error.start].decode(encoding, "replace").count("\n") + 1
        raise BadInput(
            f"{name}, line {line}: The byte {error.object[error.start]:#04x} is not valid in "
            f"{encoding}. Correct the line, or set encoding to the one that the file was saved in."
        ) from None
