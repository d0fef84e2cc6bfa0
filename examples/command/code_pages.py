"""Guesses the Windows code page of a few words.

charset-normalizer ranks readings by statistics, which need more text than a table of names has. So the readings are
first narrowed to those with the fewest spellings that no language has.
"""

import re
import unicodedata
from collections import Counter
from contextlib import suppress

_CODE_PAGES = [*(f"cp{number}" for number in range(1250, 1258)), "cp874", "cp932", "cp949", "gb18030", "big5"]
_WESTERN = re.compile("[ -~\xa0À-ÏÑ-Üß-ïñ-üÿŒœ€°ºª²µ\xb4\u2013\u2014\u2018\u2019“”„…]*")
# The accented letters of each language, or of a few that are alike. In the order of the code pages.
_ALPHABETS = (
    *("ąćęłńóśźż", "áäčďéěíĺľňóôŕřšťúůýž", "áéíóöőúüű", "ăâîşţ", "čćđšž"),
    *("àâäçèéêëîïôöùûüÿœß", "àáâãçèéêìíïñòóôõùúü", "åäæéöøü", "áæðéíóöøúýþ"),
    *("âçğîöşûü\u0131\u0307", "āčēģīķļņšūž", "ąčęėįšųūž", "äõöüšž"),
)
# The bytes of the characters in everyday use, which each standard puts in a block of its own.
_EVERYDAY = {
    "cp932": (b"\x81\x40", b"\x98\x72"),
    "cp949": (b"\xb0\xa1", b"\xc8\xfe"),
    "gb18030": (b"\xb0\xa1", b"\xd7\xf9"),
    "big5": (b"\xa4\x40", b"\xc6\x7e"),
}
_MISSPELT = re.compile(
    r"[À-ž]{4}"  # Latin letters with accents come among plain ones.
    r"|[ςךםןףץة]\w|\w\w[\u03c3כמנצ]\b"  # Some letters have a form that is for the end of a word.
    r"|\b[ьыъ]|[бвгджзклмнпрстфхцчшщ]й"  # Cyrillic letters that cannot stand there.
    r"|\b[\u0391-Ω]?[\u03b1-ω]{5,}\b|[ά-ίό-ώ]\w*[ά-ίό-ώ]"  # A longer Greek word has exactly one accent.
    r"|(?<![ก-\u0e3a])[\u0e31\u0e34-\u0e3a]|[เ-ไ](?![ก-ฮ])|[ฃฅฦ\u0e3a\u0e4d-๛]"  # Thai vowels need a consonant.
    r"|[\u05b0-\u05c7\u064b-\u0652]"  # Hebrew and Arabic are written without their vowel signs.
)
_EAST_ASIAN = {"HIRAGANA", "KATAKANA", "KATAKANA-HIRAGANA", "IDEOGRAPHIC", "FULLWIDTH"}
_CLEAR_LEAD = 0.05  # In charset-normalizer's measures, which go from 0 to 1.
_MOST_OFFERED = 4


def likely_code_pages(words: bytes) -> list[str]:
    """The likeliest code page, and those that are nearly as likely and read differently.

    A few accents are too little to go by, so whatever reads as Western European is taken to be that.
    """
    western = words.decode("cp1252", "replace")
    if _WESTERN.fullmatch(western) and not re.search("[À-ÿ]{3}", western):
        return ["cp1252"]
    pages: dict[str, str] = {}  # By the text that they give.
    for page in ["cp1252", *_CODE_PAGES]:
        with suppress(UnicodeDecodeError):
            pages.setdefault(words.decode(page), page)
    oddities = {page: _oddities(text, page) for text, page in pages.items()}
    fewest = min(oddities.values(), default=0)
    plausible = [page for page, count in oddities.items() if count <= 1.25 * fewest]
    return (_ranked(words, plausible) if len(plausible) > 1 else plausible)[:_MOST_OFFERED] or ["cp1252"]


def _ranked(words: bytes, pages: list[str]) -> list[str]:
    """The pages whose text is most like a language to charset-normalizer, best first."""
    from charset_normalizer import from_bytes

    scores = {}
    for page in pages:
        match = from_bytes(words, cp_isolation=[page], threshold=1.0, enable_fallback=False).best()
        scores[page] = match.coherence - match.chaos if match else -1.0
    # Its statistics cannot tell a few accents of one Latin alphabet from those of another.
    lead = 2.0 if re.search(b"[a-z]{2}", words) else _CLEAR_LEAD
    ranked = sorted(pages, key=lambda page: -scores[page])
    return [page for page in ranked if scores[page] > scores[ranked[0]] - lead]


def _oddities(text: str, page: str) -> int:
    """How many things in a reading no writer would have typed."""
    count = len(_MISSPELT.findall(text)) + _foreign_letters(text)
    for word in text.split():
        count += _foreign_letters(word)
        for before, letter in zip(f" {word}", word, strict=False):
            count += before.islower() and letter.isupper() and not (before + letter).isascii()
            count += before.isalpha() and letter.isalpha() and _script(before) != _script(letter)
        count += sum(_is_rare(character, page) for character in word if not character.isascii())
    scripts = Counter(_script(letter) for letter in text if letter.isalpha() and not letter.isascii())
    return count + scripts.total() - max(scripts.values(), default=0)


def _foreign_letters(text: str) -> int:
    """How many accented letters are missing from the alphabet that fits best."""
    accented = {letter for letter in text.lower() if not letter.isascii() and _script(letter) == "LATIN"}
    return min(len(accented.difference(alphabet)) for alphabet in _ALPHABETS)


def _is_rare(character: str, page: str) -> bool:
    if page in _EVERYDAY:
        first, last = _EVERYDAY[page]
        code = character.encode(page, "replace")
        is_extension = page in ("cp949", "gb18030") and code[-1] < 0xA1
        return is_extension or not first <= code <= last
    return unicodedata.category(character)[0] not in "LM" and character not in "\xa0«»¡¿£€°\u2013\u2014\u2019“”„№"


def _script(letter: str) -> str:
    script = unicodedata.name(letter, "UNNAMED").split()[0]
    return "CJK" if script in _EAST_ASIAN else script
