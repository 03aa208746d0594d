"""Turn the bytes of a text file into text."""

import codecs
import re

import charset_normalizer

from pseudoopt.cli.reading.hints import FORMATS, Hints, note

# UTF-32 comes first because its mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1255", "cp1256", "cp874"]
_CODE_PAGES += ["gb18030", "cp932", "cp949", "cp950"]
# Too like the others to detect, so only the target's name can point to these.
_RARER_PAGES = ["cp1254", "cp1257", "mac_roman", "cp850", "cp852", "cp866", "koi8_r", "iso8859_2"]
_SAMPLE_BYTES = 2**20


def decode(content: bytes, hints: Hints) -> str:
    """Decode by the user's word, a byte-order mark, UTF-8 or a guess that is reported."""
    encoding = hints.encoding or _unicode_form(content)
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise ValueError(f"Unknown --encoding {encoding!r}; try utf-8 or cp1252.") from None
    except UnicodeDecodeError as error:
        if encoding:
            raise ValueError(
                f"Byte {error.start} of the file is not valid {encoding}; "
                "name the right encoding with --encoding, or save the file as UTF-8."
            ) from None
        _refuse_binary(content[:4096].decode("latin-1"))
        text = _decode_legacy(content, hints.target)
    _refuse_binary(text[:4096])
    return text.lstrip("\ufeff").replace("\0", "").rstrip("\x1a")


def _unicode_form(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte.
    start = content[:4096]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _refuse_binary(start: str) -> None:
    if len(re.findall(r"[\x01-\x08\x0e-\x19]", start)) > len(start) / 50:
        raise ValueError(f"The file is not a table in text; give {FORMATS}.")


def _decode_legacy(content: bytes, target: str) -> str:
    lines = [line for line in content.splitlines() if not line.isascii()]
    sample = b"\n".join(dict.fromkeys(lines))
    sample = (
        sample[: sample.find(b"\n", _SAMPLE_BYTES)] if b"\n" in sample[_SAMPLE_BYTES:] else sample
    )

    as_utf8 = sample.decode("utf-8", "surrogateescape")
    stray = len(re.findall("[\udc80-\udcff]", as_utf8))
    if len(re.findall(r"[^\x00-\x7f]", as_utf8)) > 2 * stray:
        note("The file is UTF-8 but for a few bytes, which were read as the encoding cp1252.")
        return re.sub(
            "[\udc80-\udcff]",
            lambda byte: byte[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace"),
            content.decode("utf-8", "surrogateescape"),
        )

    guesses = [g.encoding for g in charset_normalizer.from_bytes(sample, cp_isolation=_CODE_PAGES)]
    # Western text has its accents one or two at a time, which is too little for the detector.
    if not re.search(rb"[\x80-\xff]{3}", sample):
        guesses.insert(0, "cp1252")
    fits = {}
    for encoding in dict.fromkeys([*guesses, *_CODE_PAGES, "latin-1", *_RARER_PAGES]):
        try:
            fits[encoding] = target.casefold() in sample.decode(encoding).casefold()
        except UnicodeDecodeError:
            continue
    encoding = next(iter(fits)) if target.isascii() else max(fits, key=fits.__getitem__)
    note(
        f"The file is not UTF-8, and was read as the code page {encoding}. "
        "If names look wrong, give the right one with --encoding."
    )
    return content.decode(encoding, "replace")
