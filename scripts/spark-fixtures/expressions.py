"""What Spark makes of each SQL operator and function that the importer translates, on awkward values."""

import json

from rows import to_tsv
from saving import read_rows

COLUMNS = {"a": "double", "b": "double", "k": "int", "s": "string", "t": "timestamp", "f": "boolean"}
ROWS = [
    (1.005, 2.5, 7, "Straße 9", "2021-01-03 00:05:09", True),
    (-2.5, 0.0, -7, "NA", "2020-02-29 12:00:00", False),
    (0.0, -3.0, 0, "a_b%", "2021-12-31 23:59:59", True),
    (None, 1.0, None, None, None, None),
    (1234.5678, None, 128, "it's", "1969-07-20 20:17:40", False),
]
EXPRESSIONS = r"""
a + b * 2 - -k; a / b; k / 2; k / 60.0; k * 0.1 + 0.25; 1e-3 * a; k DIV 2; a % b; k % 3; mod(a, 2); pmod(k, 3); pmod(a, -2)
abs(a); floor(a); ceil(a); ceiling(k / 3); round(a); round(a, 2); round(k / 16.0, 3); sign(a); signum(b)
exp(b); sqrt(b); cbrt(a); pow(a, 2); power(b, 0.5); ln(a); log(b); log(2, a); log10(a); log2(b); log1p(b); pi() * b
sin(a) + cos(a) + tan(b) + atan(a) + atan2(a, b); asin(a) + acos(a); sinh(b) + cosh(b) + tanh(a); degrees(b) + radians(a)
a = 0; a == b; a <> b; a != 0; a < b; a <= 0 OR f; a > 0 AND b >= 1; NOT f; !f; a <=> NULL; k = '7'; sqrt(b) > 1
a BETWEEN -2.5 AND 1; a NOT BETWEEN 0 AND b; k IN (7, 0); k NOT IN (7, NULL); s IN ('NA', "it's"); a IS NULL; s IS NOT NULL
isnull(t); isnotnull(k); f IS TRUE; f IS NOT FALSE; t >= '2021-01-01'; f = true
CASE k WHEN 7 THEN 'seven' WHEN 0 THEN 'none' END; CASE WHEN a > 1 THEN a WHEN f THEN 1 ELSE NULL END; if(f, k, 0.5)
coalesce(a, b, 9); nvl(s, 'none'); ifnull(k, -1); nullif(k, 7); greatest(a, b, k); least(a, b)
CAST(a AS INT); CAST(-a AS BIGINT); int(b); CAST(f AS DOUBLE); double(k); CAST(k AS BOOLEAN); CAST(a AS FLOAT); a::int
concat(CAST(k AS STRING), '-', f); CAST(t AS LONG); hour(CAST(t AS DATE))
s || '!'; concat_ws('/', s, 'x'); lower(s); upper(s); trim(concat(' ', s)); ltrim(s); rtrim(s); length(s); replace(s, 'a', 'ä')
instr(s, 'a'); contains(s, '_'); startswith(s, 'S'); endswith(s, '%'); s LIKE '_A'; s NOT LIKE '%\\%'; s = 'it\'s'
substr(s, 2); substring(s, 2, 4)
year(t) + quarter(t) / 10; month(t) * 100 + day(t); dayofmonth(t); dayofyear(t); weekofyear(t); dayofweek(t); weekday(t)
hour(t) * 3600 + minute(t) * 60 + second(t); unix_timestamp(t); datediff(t, '2021-01-01'); hour(to_timestamp(t)) + hour(to_date(t))
date_format(t, 'EEEE E MMMM MMM'); date_format(t, 'yyyy-MM-dd HH:mm:ss'); date_format(t, 'M/d h a, hh H m s')
"""


def write_expressions(spark, target):
    rows = [dict(zip(COLUMNS, row)) for row in ROWS]
    whole, singles = read_rows(spark, rows, COLUMNS), [read_rows(spark, [row], COLUMNS) for row in rows]

    def values(frame, expression):
        found = [row[0] for row in frame.selectExpr(expression).collect()]
        plain = [value if value is None or isinstance(value, str) else float(value) for value in found]
        return [None if value != value else value for value in plain]

    def alone(frame, expression):
        try:
            return values(frame, expression)[0]
        except Exception:
            return {"fails": True}

    answers = {}
    for expression in (part.strip() for line in EXPRESSIONS.strip().split("\n") for part in line.split(";")):
        # Spark 3 has no `::`.
        if "::" in expression and spark.version < "4":
            continue
        try:
            answers[expression] = values(whole, expression)
        except Exception:
            answers[expression] = [alone(frame, expression) for frame in singles]
    lines = ",\n".join(f"{json.dumps(expression)}: {json.dumps(found)}" for expression, found in answers.items())
    head = json.dumps({"spark": spark.version, "rows": to_tsv(rows, COLUMNS)})[:-1]
    target.write_text(f'{head}, "answers": {{\n{lines}\n}}}}\n')
    print("wrote", target.name, flush=True)
