"""Random damage to bytes, to JSON, and to a .frac file behind a valid CRC."""

import copy
import json
import zlib
from dataclasses import replace

import numpy as np

from fracpress.arrangement import NUMBER_DTYPES, Arrangement
from fracpress.bitstream import container
from fracpress.bitstream.byte_io import ByteReader, sized, varint
from fracpress.bitstream.container import Section
from fracpress.limits import Limits

EDGE_NUMBERS = (0, 1, 2, 127, 128, 255, 2**15, 2**16 - 1, 2**31 - 1, 2**32, 2**63, 2**64 - 1)
BINARY_TOKENS = (*map(varint, EDGE_NUMBERS), b"\xff" * 8, bytes(8), b"\0\0\xc0\x7f", b"\xf0\x7f")
TEXT_TOKENS = tuple(
    token.encode("utf-8", "surrogateescape")
    for token in (
        *'\r\n\t ,;|"#%.-+eE0(){}[]$_\0\x1c\xa0\udca0\ufeff\u2212\u0131\uff11\u0661\xb2',
        *("\r\n", '""', "NA", "nan", "-inf", "1e999", "1,234", "1.234,5", "9" * 20, "9" * 5000),
    )
)
JSON_VALUES = (
    *EDGE_NUMBERS,
    *(-1, -(2**63), 10**400, 0.5, -0.999999, 1e-320, 1e39, 1e308, -1e308, float("nan")),
    *(None, True, "", "a", [], {}, [[]]),
)

_SIDES = (1, 1, 2, 3, 4, 5, 17, 64, 65, 1025, 2**14)
_SEGMENT_LISTS = (Section.SEGMENTS, Section.RESIDUAL)


def mutate_bytes(data, random, tokens=BINARY_TOKENS):
    data = bytearray(data)
    for _ in range(random.choice((1, 1, 1, 2, 4, 12))):
        # Headers are at the front, and deserve half of the attention.
        at = random.randrange(random.choice((min(len(data), 24), len(data))) + 1)
        span, token = random.choice((1, 1, 2, 4, 16, 256)), random.choice(tokens)
        match random.randrange(8):
            case 0 | 1:
                data[at : at + 1] = (byte ^ 1 << random.randrange(8) for byte in data[at : at + 1])
            case 2:
                data[at : at + span] = random.randbytes(span)
            case 3:
                data[at : at + len(token)] = token
            case 4:
                data[at : at + random.randrange(2)] = token
            case 5:
                del data[at : at + span]
            case 6:
                data[at:at] = data[at : at + span] * random.choice((1, 3, 50))
            case 7:
                del data[at:]
    return bytes(data)


def mutate_text(text, random):
    return mutate_bytes(text, random, TEXT_TOKENS)


def mutate_json(text, random):
    if random.random() < 0.05:
        return mutate_text(text, random)
    document = json.loads(text)
    # The figures beside the parameters are soon exhausted, and a bad one ends the parse.
    if "parameters" in document and random.random() < 0.9:
        document["parameters"] = _mutate_values(document["parameters"], random)
    else:
        document = _mutate_values(document, random)
    return json.dumps(document).encode()


def mutate_container(file, random):
    body = mutate_bytes(file[:-4], random)
    return body + zlib.crc32(body).to_bytes(4, "little")


def mutate_contents(file, random):
    """Damage one section or the header of a file that stays well-formed around it."""
    parsed = container.read(file, Limits())
    header, sections = parsed.header, dict(parsed.sections)
    tag = random.choice(sorted(sections))
    if random.random() < 0.15:
        header = _mutate_header(header, random)
    elif tag is Section.TEXTBOOK:
        sections[tag] = mutate_json(sections[tag], random)
    elif tag in _SEGMENT_LISTS:
        segments = ByteReader(sections[tag], "a seed").all_sized()
        sections[tag] = sized(_mutate_list(segments, random, mutate_bytes))
    else:
        sections[tag] = mutate_bytes(sections[tag], random)
    return container.write(header, container.pack(sections, parsed.attachments))


def mutate_attachment(file, random):
    parsed = container.read(file, Limits())
    header, attachments = parsed.header, dict(parsed.attachments)
    if random.random() < 0.1:
        header = replace(_mutate_header(header, random), origin_id=random.randrange(4))
    tag = random.choice(sorted(attachments))
    attachments[tag] = random.choice((mutate_bytes, mutate_text))(attachments[tag], random)
    return container.write(header, container.pack(parsed.sections, attachments))


def _mutate_header(header, random):
    return replace(header, arrangement=_mutate_arrangement(header.arrangement, random))


def _mutate_arrangement(arrangement, random):
    if random.random() < 0.3:
        names = (*NUMBER_DTYPES, "datetime64[s]", "timedelta64")
        return replace(arrangement, dtype=np.dtype(random.choice(names)))
    if random.random() < 0.2 or not arrangement.shape:
        dimensions = random.choice((0, 1, 2, 2, 3, 3, 4))
        shape = tuple(random.choices(_SIDES, k=dimensions))
        order = random.sample(range(dimensions), dimensions)
        order = tuple(sorted(order) if random.random() < 0.7 else order)
        return Arrangement(shape, arrangement.dtype, order, random.randrange(dimensions or 1))
    shape = list(arrangement.shape)
    axis = random.randrange(len(shape))
    shape[axis] = max(1, random.choice((1, 2, shape[axis] - 1, shape[axis] + 1, 3 * shape[axis])))
    return replace(arrangement, shape=tuple(shape))


def _mutate_list(items, random, mutate_item):
    items, at = list(items), random.randrange(len(items) or 1)
    if not items or random.random() < 0.1:
        items[at : at + 1] = items[at : at + 1] * random.choice((0, 2))
    else:
        items[at] = mutate_item(items[at], random)
    return items


def _mutate_values(value, random):
    for _ in range(random.choice((1, 1, 1, 2, 3))):
        value = _mutate_value(value, random)
    return value


def _mutate_value(value, random):
    if random.random() < 0.02:
        return copy.deepcopy(random.choice(JSON_VALUES))
    if isinstance(value, list):
        return _mutate_list(value, random, _mutate_value)
    if isinstance(value, dict) and value.keys() - {"method"}:
        nested = [name for name in value if isinstance(value[name], list | dict)]
        # Another method's name would only end the parse.
        name = random.choice([name for name in value if name != "method"] + 3 * nested)
        return value | {name: _mutate_value(value[name], random)}
    if isinstance(value, int | float) and random.random() < 0.7:
        return random.choice((value + 1, value - 1, 2 * value, -value))
    return random.choice(JSON_VALUES)
