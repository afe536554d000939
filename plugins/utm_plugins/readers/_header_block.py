"""What the lines above a table say of the specimen and the test. Results found there are never read."""

import re
from dataclasses import dataclass, field
from typing import Any

from utm_ophyd import RefusedError, Specimen

from . import _words
from ._cells import to_number
from ._entries import Entry
from ._headings import NAMES, bare
from ._units import find_unit

# The first pattern that fits a key decides. Of several keys for one dimension, the earliest pattern's is used.
_DIMENSIONS = (
    ("area", _words.AREA),
    ("wall", r"wall|wanddicke|wandstarke|壁厚"),
    ("inner_diameter", r"(inner|inside|internal) dia|\bbore\b|innendurchmesser|diametr[eo] int|srednica wew|内径"),
    ("diameter", _words.DIAMETER),
    ("width", _words.WIDTH),
    ("thickness", _words.THICKNESS),
    ("narrow_length", r"parallel\w* (length|lange)|versuchslange|reduced section length|平行"),
    (
        "grip_distance",
        r"(grip|jaw|clamp)s? (to grip )?(distance|separation)|distance between (the )?(grips|jaws)"
        r"|einspannlange bei start|entre (mordazas|mors)|rozstaw uchwytow|夹具间距|チャック間",
    ),
    ("span", r"\bspan\b(?! ratio)|support (distance|separation)|stutzweite|auflagerabstand|entre apoyos|podpor|跨距"),
    ("gauge_length", r"extensometer.*length|reference length.*extension|geratemesslange|\ble\b$|引伸计标距"),
    ("gauge_length", rf"{_words.GAUGE_LENGTH}|^specimen properties : length$"),
    ("height", r"height|hohe|altura|hauteur|wysokosc|高度|\bdepth\b|\bh ?0\b"),
    ("length", r"^((specimen|sample) )?(length|lange|longitud|longueur|dlugosc|长度)$"),
)
_SYMBOLS = {"b": "width", "w": "width", "t": "thickness", "d": "diameter", "h": "height", "a": "area"}
_NOT_THE_TEST_SECTION = (
    r"final|after|fracture|break|reduc(?!ed section)|neck|overall|total|\bhead|shoulder|tolerance|hole|notch|bruch"
    r"|nach |apres|\bpo |koncow|断后|under|loading span|load span|roller|indenter|ratio|change"
    r"|(grip|pin|tab|jaw|platen|piston) (width|diameter|thickness|area)"
)
_LABELS = {
    "name": rf"(.*: )?(aktuelle |nazwa )?({_words.SPECIMEN}|probki)n? ?(name|id|label|bezeichnung|no\.?|编号|名称)?"
    r"|test id|name",
    "material": r"(.*: )?(\(digital\) )?(material|werkstoff|materiau|materiale|материал|材料)( name| identifier)?",
}
_STANDARDS = {
    "d638": r"\bd ?-?638", "iso527": r"iso ?527", "iso6892": r"iso ?6892", "e8": r"astm ?e ?8m?\b",
    "d412": r"\bd ?-?412\b", "iso37": r"iso ?37\b", "d790": r"\bd ?-?790\b", "iso178": r"iso ?178\b",
    "d695": r"\bd ?-?695\b", "e143": r"astm ?e ?143\b",
}  # fmt: skip
_NAMES_THE_TEST = (
    r"^(.*: )?(test|(test )?(type|mode|method|standard)( name)?|type of test|method type|norm\w*|pruf(art|norm)"
    r"|versuch\w*|(tipo de )?ensayo|(type d.)?essai|rodzaj (badania|proby)|试验(类型|方法|标准))$"
)
_NO_TITLE = rf"[\\/]|{_words.RESULT}|{_words.STRAIN}|\b(none|no|off)\b"  # a path, or a result left empty
_HELD_LOAD = (
    r"^((initial|applied|creep|test|constant|nominal|dead|hold) )?(stress|load|force|weight)( level)?$"
    r"|^(pruf|anfangs|nenn)?(spannung|kraft|last)$|^(carga|esfuerzo|contrainte|naprezenie|obciazenie|应力|载荷)"
)
_AREAS_AGREE_WITHIN = 0.01


@dataclass
class HeaderBlock:
    """The specimen and the method, as far as the header tells."""

    specimen: Specimen = field(default_factory=Specimen)
    standard: str | None = None
    test: str | None = None
    strain_source: str | None = None
    held_loads: dict[str, tuple[float, str]] = field(default_factory=dict)  # by kind: the size, and its key
    length_doubt: str | None = None  # matters only if strain is worked out from that length
    reading: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def read_header_block(entries: list[Entry], decimal_mark: str, test: str | None) -> HeaderBlock:
    """`test` is the kind that the columns' names give, if they give one."""
    header = HeaderBlock(test=_test(entries) or test)
    sizes = _sizes(entries, decimal_mark, header)
    labels: dict[str, Any] = {}
    for entry in entries:
        for detail, pattern in _LABELS.items():
            if entry.values and _words.says(entry.key, f"^({pattern})$") and not entry.values[0].startswith("<"):
                labels.setdefault(detail, entry.values[0][:200])
        if _words.says(entry.key, _HELD_LOAD):
            for kind in ("force", "stress"):
                if size := _size(entry, kind, decimal_mark):
                    header.held_loads.setdefault(kind, (size, str(entry)))
    text = "\n".join(_words.fold(" ".join((entry.label, *entry.values))) for entry in entries)
    header.specimen = _specimen(labels, sizes, text, header)
    standards = [name for name, pattern in _STANDARDS.items() if re.search(pattern, text)]
    header.standard = standards[0] if len(standards) == 1 else None
    if re.search(r"(?m)^(strain|extension) (calc|meas|source).*cross.?head", text):
        header.strain_source = "crosshead"
    elif re.search(r"(?m)^(?!.*\b(no|none|without|off)\b).*extensometer", text):
        header.strain_source = "extensometer"
    header.reading += [f"{what}: {name}, as the file says" for what, name in vars(header).items()
                       if what in ("test", "standard") and name]  # fmt: skip
    return header


def declared_units(entries: list[Entry]) -> dict[str, str]:
    """By kind, from entries such as "Load unit: kN" or "Units: lbF, in"."""
    found: dict[str, set[str]] = {}
    for entry in entries:
        if _words.says(entry.label, r"\bunits?\b|einheit|unidad|unite|jednostk|单位"):
            for written in (bare(word) for value in entry.values for word in re.split(r"[,;\s]+", value)):
                if (unit := find_unit(written)) and unit.kind in NAMES:
                    found.setdefault(unit.kind, set()).add(written)
    return {kind: units.pop() for kind, units in found.items() if len(units) == 1}


def _test(entries: list[Entry]) -> str | None:
    texts = [" ".join(entry.values) for entry in entries if _words.says(entry.key, _NAMES_THE_TEST)]
    titles = [entry.label for entry in entries if not (entry.values or _words.says(entry.label, _NO_TITLE))]
    said = [test for test, words in _words.TESTS.items() if any(_words.says(text, words) for text in texts + titles)]
    # Any of the first three is also tensile or compressive, and a lap shear test is a tensile one.
    timed = [test for test in said if test in ("creep", "relaxation", "cyclic")]
    said = timed or ([test for test in said if test != "tensile"] if {"peel", "shear"} & set(said) else said)
    return said[0] if len(said) == 1 else None


def _sizes(entries: list[Entry], decimal_mark: str, header: HeaderBlock) -> dict[str, tuple[float, Entry]]:
    found: dict[str, dict[int, dict[float, Entry]]] = {}
    unnamed_areas: dict[float, Entry] = {}
    for entry in entries:
        if not entry.numbers or _words.says(entry.key, _NOT_THE_TEST_SECTION):
            continue
        fits = ((rank, name) for rank, (name, pattern) in enumerate(_DIMENSIONS) if _words.says(entry.key, pattern))
        rank, name = next(fits, (len(_DIMENSIONS), _SYMBOLS.get(entry.key, "")))
        size = _size(entry, "area" if name == "area" else "length", decimal_mark) if name else None
        if size:
            found.setdefault(name, {}).setdefault(rank, {}).setdefault(size, entry)
        elif not name and (area := _size(entry, "area", decimal_mark)):
            unnamed_areas[area] = entry
        elif (
            size is None
            and rank < len(_DIMENSIONS) - 2
            and all(unit.kind in ("length", "area") for unit in entry.units)
        ):
            remedy = f" Give --{name.replace('_', '-')}." * (name not in ("wall", "narrow_length"))
            header.warnings.append(f"The header's {entry} is not one size with a unit, and was not used.{remedy}")
    sizes = {}
    for name, ranks in found.items():
        if len(best := ranks[min(ranks)]) == 1:
            sizes[name] = next(iter(best.items()))
        else:
            header.warnings.append(f"The header gives more than one {name.replace('_', ' ')}, so none was used.")
    if len(unnamed_areas) == 1 and not found.keys() & {"area", "diameter", "width"}:  # in an unknown language
        sizes["area"] = unnamed_areas.popitem()
        header.warnings.append(f"The header's {sizes['area'][1]} was taken for the cross-section. If not, give --area.")
    wall, height, length = (sizes.pop(name, None) for name in ("wall", "height", "length"))
    if wall and "diameter" in sizes:
        sizes.setdefault("inner_diameter", (sizes["diameter"][0] - 2 * wall[0], wall[1]))
    if height and header.test == "compression":
        sizes.setdefault("gauge_length", height)
    elif height and "width" in sizes and height[0] <= 3 * sizes["width"][0]:
        sizes.setdefault("thickness", height)
    if length and header.test != "flexure" and not sizes.keys() & {"gauge_length", "grip_distance", "span"}:
        sizes["gauge_length"] = length
        header.length_doubt = f"The header's {length[1]} was taken for the gauge length. If not, give --gauge-length."
    return sizes


def _size(entry: Entry, kind: str, decimal_mark: str) -> float | None:
    factors = [unit.factor for unit in entry.units if unit.kind == kind]
    if len(entry.numbers) != 1 or not factors:
        return 0 if entry.numbers and not any(re.search("[1-9]", number) for number in entry.numbers) else None
    number = entry.numbers[0]
    if decimal_mark == "." and re.fullmatch(r"[1-9]\d{0,2},\d{3}", number):
        return None  # a thousand times this or that
    try:  # a header is typed by hand, and need not use its table's mark
        return to_number(number, "," if number.rfind(",") > number.rfind(".") else ".") * factors[0]
    except ValueError:
        return None


def _specimen(
    labels: dict[str, Any], sizes: dict[str, tuple[float, Entry]], text: str, header: HeaderBlock
) -> Specimen:
    if "diameter" in sizes and sizes.keys() & {"width", "thickness"}:  # a form with fields for every shape
        shape = re.search(r"(?m)^.*(?:geometry|shape|form)\b.*?(?:(rect|flat|plate|flach)|circ|round|rod|rund)", text)
        flat, round_ = ("width", "thickness"), ("diameter", "inner_diameter")
        if not shape:
            header.warnings.append("The header gives both a flat and a round section, so neither was used.")
        for name in (round_ if shape[1] else flat) if shape else flat + round_:
            sizes.pop(name, None)
    details = {name: size for name, (size, _) in sizes.items()}
    try:
        specimen = Specimen(**labels, **details)
        section = Specimen(**{**details, "area": None}).area
    except RefusedError as error:
        header.warnings.append(f"The header's dimensions were not used. {error}")
        return Specimen(**labels)
    if section and specimen.area and abs(section / specimen.area - 1) > _AREAS_AGREE_WITHIN:
        header.warnings.append(
            f"The header's area, {specimen.area:.4g} mm², was used, but its dimensions give {section:.4g} mm²."
        )
    for name, (size, entry) in sizes.items():
        header.reading.append(f"{name.replace('_', ' ')}: {size:g} mm{'²' * (name == 'area')}, from {entry}")
    return specimen
