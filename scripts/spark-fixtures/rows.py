"""The generated table that every fixture is trained and scored on."""

import math
import random

COLUMNS = {
    "id": "int", "x": "double", "y": "double", "z": "double", "gap": "double", "n": "int", "code": "int",
    "level": "double", "color": "string", "shape": "string", "region": "string", "flag": "boolean",
    "at": "timestamp", "amount": "double", "bought": "double", "answer": "string", "grade": "string",
    "tier": "double", "weight": "double",
}
LABELS = ["amount", "bought", "answer", "grade", "tier", "weight"]

# Each is one row on top of a clean one: nulls, NaN, unseen categories, zeros and bucket edges.
ODD_CELLS = [
    {"x": None}, {"x": math.nan}, {"z": None}, {"n": None}, {"code": None, "level": None}, {"color": None},
    {"region": None, "at": None}, {"color": "mauve"}, {"shape": "star"}, {"code": 9}, {"level": 0.75}, {"n": 11},
    {"n": -1}, {"y": 0.0}, {"y": 10.0, "x": 1.0}, {"y": 10.5}, {"y": -2.0, "x": -1.0}, {"x": 1.005, "y": 2.5},
    {"code": 0}, {"code": 0, "x": 0.0, "y": 0.0, "z": 0.0, "n": 0}, {"gap": None}, {"gap": -1.0},
]


def generate(count, seed):
    draw = random.Random(seed)
    return [_row(draw, i) for i in range(count)]


def _row(draw, i):
    x, y, z = round(draw.gauss(0, 1.5), 2), round(draw.uniform(0.1, 9.9), 2), round(draw.gauss(50, 20), 1)
    n = draw.randrange(5)
    code = draw.choices([1, 2, 3, 5], [5, 3, 2, 1])[0]
    level = draw.choice([0.5, 1.0, 2.0, 1e7, 1e-4])
    color = draw.choices(["red", "green", "blue", "Grün", "dark grey"], [6, 4, 3, 2, 2])[0]
    shape = draw.choice(["round", "square", "flat"])
    region = draw.choice(["NA", "EU", " APAC"])
    flag = draw.random() < 0.4
    hour = draw.randrange(24)
    signal = (
        x + 0.3 * y - 0.02 * z + 0.4 * n * (shape == "flat") + (code == 2) - (level == 1e7) + 0.8 * flag
        + {"red": -1, "blue": 1.5, "Grün": 1}.get(color, 0) + (region == "NA") + hour / 20 - 1.5
    )
    noisy = signal + draw.gauss(0, 1)
    tier = (noisy > -0.5) + (noisy > 1.5)
    return {
        "id": i, "x": x, "y": y, "z": z, "gap": None if i % 7 == 3 else round(x + draw.random(), 2), "n": n,
        "code": code, "level": level, "color": color, "shape": shape, "region": region, "flag": flag,
        "at": f"2021-{draw.randint(1, 12):02}-{draw.randint(1, 28):02} {hour:02}:{draw.randrange(60):02}:07",
        "amount": round(10 + 2 * noisy, 2), "bought": float(noisy > 0.5), "answer": "yes" if noisy > 0 else "no",
        "grade": ["low", "mid", "high"][tier], "tier": float(tier), "weight": 1.0 + i % 3,
    }


def cell(value):
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    return "NaN" if isinstance(value, float) and math.isnan(value) else str(value)


def to_tsv(rows, columns):
    lines = [list(columns)] + [[cell(row.get(name)) for name in columns] for row in rows]
    return "".join("\t".join(line) + "\n" for line in lines)
