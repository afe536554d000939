"""What to expect of a material, going by its name. Grades differ widely, so nothing is refused on these figures."""

import re
import unicodedata
from typing import NamedTuple


class Typical(NamedTuple):
    strength: float | None = None  # MPa, in tension
    modulus: float | None = None  # MPa
    break_strain: float | None = None


# The first that matches counts, so the particular come before the general.
_BY_PATTERN = {
    r"ppa ?cf": Typical(168, 11_800, 0.032),
    r"(.* )?(cf|gf) ?\d*( .*)?|.*(carbon|glass) fib.*": Typical(),  # a filler changes everything
    r"pla": Typical(60, 3300, 0.06),
    r"abs": Typical(47.6, 2200, 0.15),
    r"pet ?g": Typical(53, 2000, 1.3),
    r"nylon ?\d*|pa ?(6|11|12|66)|polyamide": Typical(55, 1400, 0.5),
    r"acetal|pom|delrin": Typical(45, 1700, 0.5),
    r"hips": Typical(17, 1350, 0.5),
    r"hdpe|pe ?hd|pead": Typical(30, 1200, 5.0),
    r"pp|polypropylene|polipropileno": Typical(35, 1500, 2.0),
    r"ptfe|teflon": Typical(28, 550, 3.0),
    r"pmma|acrylic|acrilico": Typical(70, 3100, 0.04),
    r"pc|polycarbonate|policarbonato": Typical(65, 2300, 1.0),
    r"rubber|caucho|silicone|silicona": Typical(10, 2.5, 4.5),
    r"stainless|inox(idable)?|(aisi )?(304|316)l?": Typical(600, 193_000, 0.5),
    r"(aisi |sae )?4(14|34)0|42 ?crmo ?s?4": Typical(1000, 205_000, 0.14),
    r"(aisi |sae )?1045|c45": Typical(630, 205_000, 0.18),
    r"s355": Typical(510, 205_000, 0.28),
    r"(aisi |sae )?10(18|20)|a36|s235|steel|acero": Typical(420, 205_000, 0.3),
    r"7075": Typical(570, 71_000, 0.11),
    r"alumini?um|aluminio|6061|6082": Typical(310, 69_000, 0.12),
    r"brass|laton": Typical(390, 100_000, 0.35),
    r"copper|cobre": Typical(230, 115_000, 0.4),
}


def typical(name: str | None) -> Typical:
    """Empty for a material that is not known."""
    letters = "".join(
        each for each in unicodedata.normalize("NFKD", (name or "")[:200]) if not unicodedata.combining(each)
    )
    words = " ".join(re.findall(r"[a-z0-9]+", letters.casefold()))
    return next((known for pattern, known in _BY_PATTERN.items() if re.search(rf"\b(?:{pattern})\b", words)), Typical())
