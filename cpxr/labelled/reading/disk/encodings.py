"""Turn a file's bytes into text."""

import codecs
import re

from cpxr.labelled import checks

_MARKS = {
    **dict.fromkeys((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    **dict.fromkeys((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
}
# What Windows saves as "ANSI", in the order of preference.
_CODE_PAGES = ["cp1252", "cp1251", "cp1250", "cp1253", "cp932", "gb18030", "cp949", "big5"]
_SAMPLE = 100_000


def decoded(data: bytes) -> str:
    """Return the text. An encoding that had to be guessed is named in a warning."""
    encoding = _unicode_form(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise ValueError(f"This {encoding} text is cut short. Save it again.") from None
        text = data.decode(encoding := _code_page(data), errors="replace")
    sample = text[:_SAMPLE]
    if len(re.findall(r"[\x01-\x08\x0e-\x19]", sample)) > len(sample) / 50:
        raise ValueError("This is no text, xlsx, NetCDF or Zarr file. Save it as one of those.")
    if not encoding.startswith("utf"):
        checks.warn(
            f"The file is not UTF-8, and was read as {encoding}. If its names look wrong, save "
            "it as UTF-8."
        )
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\0", "")


def _unicode_form(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero beside each digit.
    even, odd = (data[k:_SAMPLE:2].count(0) / max(len(data[k:_SAMPLE:2]), 1) for k in (0, 1))
    return "utf-8" if abs(even - odd) < 0.5 else "utf-16-le" if odd > even else "utf-16-be"


def _code_page(data: bytes) -> str:
    from charset_normalizer import from_bytes

    words = dict.fromkeys(re.findall(rb"[\x80-\xff][\x40-\xff]*", data[: 100 * _SAMPLE]))
    sample = b" ".join(words)[:_SAMPLE]
    # A table has too few words to tell Latin code pages apart. Other scripts come in runs.
    if not re.search(rb"[\x80-\xff]{3}|([\x80-\x9f].){2}", sample):
        return _CODE_PAGES[0]
    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return _CODE_PAGES[0] if best is None else best.encoding
