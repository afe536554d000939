"""The testing laboratory's words, in several languages. Patterns match `fold`ed text: small letters, no accents."""

import re
import unicodedata
from functools import cache, lru_cache

TIME = r"time|elapsed|millis|zeit|dauer|temps|tempo\b|tiempo|czas|\bcas\b|tijd|время|时间|時間|시간"
FORCE = (
    r"force|load(?!ing)|weight|kraft|\blast\b|fuerza|carga|forca|forza|carico|charge|\bsila|obciazenie|kracht|kuvvet"
    r"|сила|нагрузка|усилие|载荷|负荷|荷重|力值|试验力|試験力|(?<![应応應压])力|하중"
)
STRESS = (
    r"stress|spannung|contrainte|sigma|esfuerzo|\btension\b|tensao|sforzo|naprezenie|напряжение|应力|応力|應力|응력"
)
TORQUE = r"torque|moment|couple|coppia|\bpar\b|момент|扭矩|トルク|토크"
ANGLE = r"angle|twist|rotation|winkel|angulo|angolo|\bkat\b|giro|угол|扭角|转角|角度|각도"
STRAIN = r"strain|dehnung|deform|epsilon|\beps\b|odksztalcenie|деформация|应变|應變|变形|ひずみ|歪|변형"
ELONGATION = r"elong|allongement|allungamento|alargamiento|alongamento|wydluzenie|verlangerung|удлинение|伸长|伸び"
EXTENSOMETER = (
    r"e[xk]?s?tens[oi]met|\bclip|\bga(u?g|gu)e|video|fein|makro|\bdic\b|strain \d|deflectomet|экстензометр|引伸计"
    r"|伸び計|신율계"
)
CROSSHEAD = (
    r"cross.?head|machine|maschine|tra[vw]ers|stroke|actuator|piston|\bram\b|cruceta|траверс|横梁|行程|ストローク"
)
TRAVEL = (
    r"\bdisp|extension|\bpos|travel|distance|deflection|weg\b|deplacement|desplazamiento|deslocamento|spostamento"
    r"|carrera|przemieszczenie|droga|перемещение|位移|変位|변위"
)
TRANSVERSE = r"transvers|lateral|\bquer|poprzeczn|поперечн|横向"
TRUE = r"true|wahr|vrai|verdader|\breal\b|rzeczywist|\blog|hencky|истинн|真"
CYCLE = r"cycle|zykl|ciclo|cykl|цикл|循环"
SPECIMEN = r"specimen|sample|test piece|probe|eprouvette|probeta|muestra|provino|probka|образец|试样|試験片|시편"
INDEX = r"index|\bno\b|\bnr\b|number|point|count|step|\brow\b|reading|sample|序号"
RESULT = r"\b(max|min|peak|at|bei|mean|ultimate|yield|break)\b|maxim|minim|modul|strength|festigkeit|最大"
STATISTIC = r"^(mean|average|avg|median|std|standard dev|s\.?d|min(imum)?|max(imum)?|peak|range|coef|total|mittel)"
# Columns that share a unit with a reading of the test, and are something else.
OTHER_CHANNEL = (
    r"\b(set|cmd|ref|tare|zero|offset|rate)\b|setpoint|command|target|soll|limit|error|capacity|pressure|\bdruck\b"
    r"|humid|feuchte|\brh\b|wilgot|\btemp(?![so])|accel|\bpwm\b|duty|battery|progress|interval|delta t|\bdt\b"
    r"|energy|\bwork\b|arbeit|湿度|温度"
)

WIDTH = r"width|breite|largeur|ancho|anchura|largura|larghezza|szerokosc|ширина|宽|幅|폭|\bb ?0\b"
THICKNESS = r"thick|dicke|epaisseur|espesor|grosor|espessura|spessore|grubosc|толщина|厚|두께|\ba ?0\b"
DIAMETER = r"diamet|\bdia\b|durchmesser|srednica|диаметр|直径|外径|직경|\bd ?0\b|^ø|⌀"
AREA = r"\barea\b|cross.?section|querschnitt|^section|seccion|przekroj|площадь|面积|面積|단면적|\bs ?0\b"
GAUGE_LENGTH = (
    r"ga(u?g|gu)e ?len|messlange|(initial|original|reference) length|longueur (initiale|utile|de (mesure|reference))"
    r"|longitud (inicial|calibrada|de referencia)|dlugosc (pomiarowa|poczatkowa)|baza pomiarowa|расчетная длина"
    r"|标距|標点距離|표점|\bl ?[0o]\b"
)

TESTS = {
    "creep": r"creep|kriech|zeitstand|fluage|pelzani|ползучест|蠕变|クリープ|iso ?(204|899)\b|\b(e ?139|d ?2990)\b",
    "relaxation": r"relaxation|relajacion|relaksacj|релаксац|松弛|iso ?3384\b|astm ?e ?328\b",
    "cyclic": r"cyclic|^cycle$|fatigue|zyklisch|ciclic|cykliczn|疲劳|iso ?12106\b|astm ?e ?606\b",
    "flexure": r"flexur|\bbend|biege|flexion|zginani|изгиб|弯曲|曲げ",
    "compression": r"compres|druckvers|druckpruf|stauch|sciskani|сжати|压缩|圧縮|iso ?604\b|astm ?e ?9\b",
    "torsion": r"torsion|skrecani|кручени|扭转|ねじり",
    "peel": r"\bpeel|schalvers|pelage|剥离|\bd ?(903|1876|3330)\b",
    "shear": r"shear|scherv|cisaillement|scinani|剪切|\bd ?1002\b",
    "tensile": r"tensile|\btension\b|zugvers|zugpruf|traction|traccion|rozciagani|растяжени|拉伸|引張",
}

_ALL = (
    TIME, FORCE, STRESS, TORQUE, ANGLE, STRAIN, ELONGATION, EXTENSOMETER, CROSSHEAD, TRAVEL, SPECIMEN, WIDTH,
    THICKNESS, DIAMETER, AREA, GAUGE_LENGTH, *TESTS.values(),
)  # fmt: skip
ANY_WORD = "|".join(_ALL)


def says(text: str, pattern: str) -> bool:
    """Whether the text holds one of these words."""
    return _compiled(pattern).search(fold(text)) is not None


def count_known_words(text: str) -> int:
    return sum(1 for _ in _compiled(ANY_WORD).finditer(fold(text)))


@lru_cache(maxsize=4096)
def fold(text: str) -> str:
    """ "Siła_max" as "sila max"."""
    return " ".join(_without_accents(text).casefold().replace("ł", "l").replace("_", " ").split())


@cache
def _compiled(pattern: str) -> re.Pattern[str]:
    return re.compile(_without_accents(pattern))


def _without_accents(text: str) -> str:
    letters = (letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter))
    return unicodedata.normalize("NFC", "".join(letters))
