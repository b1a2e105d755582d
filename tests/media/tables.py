"""Tables as people save them, each with the samples in it. They also seed the fuzzer."""

import datetime
from math import inf, nan

from tests.samples import signal

PAIRS = [[1, 20.5], [2, -3.25], [3, 1234.5]]
VALUES = [20.5, -3.25, 1234.5]
PLAIN = "t,v\n1,20.5\n2,-3.25\n3,1234.5\n"
GERMAN = "Zeit;Wärme\n1;20,5\n2;-3,25\n3;1.234,5\n"

_TABLES = {
    "header": (PLAIN, PAIRS),
    "no header": (PLAIN[4:], PAIRS),
    "no last line end": (PLAIN[:-1], PAIRS),
    "CRLF": (PLAIN.replace("\n", "\r\n"), PAIRS),
    "CR": (PLAIN.replace("\n", "\r"), PAIRS),
    "mixed line ends": ("t,v\r\n1,20.5\n2,-3.25\r3,1234.5\r\n", PAIRS),
    "tabs": (PLAIN.replace(",", "\t"), PAIRS),
    "padded": (PLAIN.replace(",", " , "), PAIRS),
    "trailing delimiter": (PLAIN.replace("\n", ",\n"), PAIRS),
    "quoted": ('"t","v"\n"1","20.5"\n"2","-3.25"\n"3","1,234.5"\n', PAIRS),
    "decimal commas": (GERMAN, PAIRS),
    "quoted decimal commas": ('t,v\n1,"20,5"\n2,-3\n3,"4,5"\n', [[1, 20.5], [2, -3], [3, 4.5]]),
    "decimal commas between spaces": ("1 20,5\n2 -3,25\n3 1234,5\n", PAIRS),
    "decimal commas alone": ("Wert\n20,5\n-3,25\n1234,5\n", VALUES),
    "decimal commas now and then": ("20,5\n-3\n4,25\n7,5\n", [20.5, -3, 4.25, 7.5]),
    "three decimals after semicolons": ("a;b\n1;1,234\n2;2,345\n", [[1, 1.234], [2, 2.345]]),
    "thousands between commas": ('a,b\n1,"1,234"\n2,987\n', [[1, 1234], [2, 987]]),
    "thousands between semicolons": ("a;b\n987;1.200\n1.234;2.300\n", [[987, 1200], [1234, 2300]]),
    "points between semicolons": ("a;b\n1;1.234\n2;2.300\n", [[1, 1.234], [2, 2.3]]),
    "spaced thousands": (GERMAN.replace(".", "\xa0"), PAIRS),
    "two columns of integers": ("1,5\n2,25\n3,7\n", [[1, 5], [2, 25], [3, 7]]),
    "BOM": ("\ufeff" + PLAIN[4:], PAIRS),
    "UTF-16": (GERMAN.encode("utf-16"), PAIRS),
    "UTF-16 big-endian, no BOM": (GERMAN.encode("utf-16-be"), PAIRS),
    "UTF-32": (GERMAN.encode("utf-32"), PAIRS),
    "cp1252": (GERMAN.replace(".", "\xa0").encode("cp1252"), PAIRS),
    "GBK": (PLAIN.replace("v", "温度").encode("gbk"), PAIRS),
    "title and details": ("Log of 2024\nRate,360\n\n" + PLAIN, PAIRS),
    "details like rows": ("Rate,360\nGain,2\n\nsite,v\nA,20.5\nB,-3.25\nC,1234.5\n", VALUES),
    "separator line": ("sep=;\n" + GERMAN, PAIRS),
    "units": (PLAIN.replace("v\n", "v\ns,°C\n"), PAIRS),
    "no units": (PLAIN.replace("v\n", "v\n-,-\n"), PAIRS),
    "units in brackets": (PLAIN.replace("t,v", "[s],[V]"), PAIRS),
    "footer": (PLAIN + "\nSource: NOAA, as of 2024\n", PAIRS),
    "totals": (PLAIN + "Total,1251.75\nAverage,417.25\n", PAIRS),
    "totals under dates": ('1/1/24,20.5\n1/2/24,-3.25\n1/3/24,1234.5\n"Sum:",1251.75', VALUES),
    "rows that are all totals": ("Total,20.5\nTotal,-3.25\nTotal,1234.5\n", VALUES),
    "comments": ('# a "b\n1,20.5\n% 9,9\n2,-3.25 # odd\n// c\n3,1234.5\n#', PAIRS),
    "empty rows": ("t,v\n\n1,20.5\n,\n2,-3.25\n  \n3,1234.5\n,\n\n", PAIRS),
    "repeated header": (PLAIN.replace("3,", "t,v\n3,"), PAIRS),
    "header like BMP": (PLAIN.replace("t,v", "BMI,age of the patient"), PAIRS),
    "header like PNM": ("P1\n20\n3\n12\n", [20, 3, 12]),
    "header of pandas": (",0\n0,20.5\n1,-3.25\n", [[0, 20.5], [1, -3.25]]),
    "header of pandas, no index": ("0,1\n1.5,20.5\n2.5,-3.0\n", [[1.5, 20.5], [2.5, -3]]),
    "header of wavelengths": ("t,400,500\n1,2,3\n2,4,5\n", [[1, 2, 3], [2, 4, 5]]),
    "header of years": ("Land,2019,2020\nUS,1.5,2\nDE,3,4\n", [[1.5, 2], [3, 4]]),
    "last row cut short": ("1,5\n2,25\n3,7\n4", [[1, 5], [2, 25], [3, 7], [4, nan]]),
    "header of R": ('"v"\n"a" 20.5\n"b" -3.25\n"c" 1234.5\n', VALUES),
    "Markdown": ("| t | v |\n|---|---|\n| 1 | 20.5 |\n| 2 | -3.25 |\n| 3 | 1234.5 |\n", PAIRS),
    "aligned": (" t       v\n-- -------\n 1   20.50\n 2   -3.25 \n 3 1234.50 # top\n", PAIRS),
    "aligned by tabs": ("1\t\t20.5\n2\t\t-3.25\n3\t1234.5\n", PAIRS),
    "empty cells between tabs": (
        "1\t\t2\n3\t4\t\n5\t\t6\n",
        [[1, nan, 2], [3, 4, nan], [5, nan, 6]],
    ),
    "words after spaces": ("1 20.5 Rome\n2 -3.25 New York\n3 1234.5 Oslo\n", PAIRS),
    "one column under a title": ('Report\n""\nv\n20.5\n-3.25\n1234.5\n', VALUES),
    "one column": ("20.5\n-3.25\n1234.5\n", VALUES),
    "one line": ("20.5, -3.25, 1234.5,\n", VALUES),
    "one line of spaces": ("# volts\n20.5 -3.25  1234.5", VALUES),
    "one row": ("t,v\n1,20.5\n", PAIRS[:1]),
    "one number": ("7", [7]),
    "dates": ("31 Jan 2024,20.5\n1 Feb 2024,-3.25\n2 Feb 2024,1234.5\n", VALUES),
    "times": ("01.02.2024 09:59;20,5\n01.02.2024 10:00;-3,25\n01.02.2024 10:01;1234,5", VALUES),
    "text": ('n,v\n"a, ""b""\nc",20.5\n5" nail,-3.25\n"1;2\n3,4",1234.5\n', VALUES),
    "missing": (
        "t,v\n1,NA\n2,\n3,#N/A\n4\n5,7\n",
        [[1, nan], [2, nan], [3, nan], [4, nan], [5, 7]],
    ),
    "missing at both ends": ("d,v\n1/1/24,\n1/2/24,7\n1/3/24,\n", [nan, 7, nan]),
    "missing in one column": ('v\n""\n1\nerr\n2\n#DIV/0!\n', [nan, 1, nan, 2, nan]),
    "flawed first row": ("t,v\n1,<0.5\n2,3\n3,4\n4,5\n", [[1, nan], [2, 3], [3, 4], [4, 5]]),
    "not finite": ("nan\n-Inf\ninf\n-0.0\n", [nan, -inf, inf, -0.0]),
    "exponents": ("2.050000000000000000e+01\n-3.25E0\n1.2345D+003\n", VALUES),
    "odd numbers": (
        "+1\n.5\n5.\n007\n(2.5)\n3-\n\u22124\n\uff11\uff0e\uff15",
        [1, 0.5, 5, 7, -2.5, -3, -4, 1.5],
    ),
    "money and shares": ('p,s\n$1.50,10%\n"$1,200.00",12.5%\n', [[1.5, 10], [1200, 12.5]]),
    "more digits than a float": (
        "0.1234567890123456789012\n1e-300\n",
        [0.12345678901234568, 1e-300],
    ),
    "int64": (f"{2**62 + 1}\n{-(2**63)}\n", [2**62 + 1, -(2**63)]),
    "nanoseconds beside floats": ("".join(f"{2**60 + i},{v}\n" for i, v in PAIRS), VALUES),
}

TABLES = {
    name: (text if isinstance(text, bytes) else text.encode(), samples)
    for name, (text, samples) in _TABLES.items()
}


def log(rows=300):
    """A time, an hour, a date and two measurements."""
    start = datetime.datetime(2023, 12, 30)
    lines = (
        f"{row / 4},{row % 24},{start + datetime.timedelta(hours=row):%d/%m/%Y %H:%M},"
        f"{value:.3f},{50 * value * value:.1f}\n"
        for row, value in enumerate(signal(rows))
    )
    return ("# Station 7\ntime,hour,date,Level,flow\n" + "".join(lines)).encode()
