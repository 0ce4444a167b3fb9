"""Small COMTRADE, capture and SCL files, put together by hand so that they owe nothing to our writers."""

import json
import struct

from click.testing import CliRunner
from hypothesis import strategies as st

from relay87.cli.main import relay87

CHANNELS = ("1,IA,A,,A,1,0,0,-32767,32767,1,1,P", "2,IB,B,,A,1,0,0,-32767,32767,1,1,P")


def config_text(
    analog=CHANNELS, rates=("4000,4",), data_type="ASCII", year="1999", stamp="03/04/1998,10:00:00.000000", end="1"
):
    """A .cfg with one status channel. A first rate of 0 makes it a record without rates."""
    count = 0 if rates[0].startswith("0,") else len(rates)
    lines = [f"Station,Device,{year}".rstrip(","), f"{len(analog) + 1},{len(analog)}A,1D", *analog, "1,Trip,,,0"]
    return "\r\n".join([*lines, "50", str(count), *rates, stamp, stamp, data_type, end, ""])


def ascii_rows(rows):
    return "".join(",".join(map(str, row)) + "\r\n" for row in rows)


def binary_rows(rows, code="h"):
    return b"".join(struct.pack(f"<II{len(row) - 3}{code}H", *row) for row in rows)


def ramp(count, step_us=250):
    return [(number + 1, number * step_us, number, -number, number % 2) for number in range(count)]


def save_record(folder, config, data, names=("r.cfg", "r.dat")):
    for name, content in zip(names, (config, data), strict=True):
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / names[0]


def pcap(frames, order="<", magic=0xA1B2C3D4, link_type=1):
    tick_ns, extra = 1 if magic == 0xA1B23C4D else 1000, bytes(8 if magic == 0xA1B2CD34 else 0)
    content = [struct.pack(f"{order}IHHiIII", magic, 2, 4, 0, 0, 65535, link_type)]
    for time_ns, frame in frames:
        stamp = time_ns // 10**9, time_ns % 10**9 // tick_ns
        content.append(struct.pack(f"{order}IIII", *stamp, len(frame), len(frame)) + extra + frame)
    return b"".join(content)


def pcapng_block(kind, body, order="<"):
    body += bytes(-len(body) % 4)
    return struct.pack(f"{order}II", kind, len(body) + 12) + body + struct.pack(f"{order}I", len(body) + 12)


def pcapng(frames, order="<", digits=6, link_type=1, offset_s=0):
    options = struct.pack(f"{order}HHB3xHHq4x", 9, 1, digits, 14, 8, offset_s)
    blocks = [
        (0x0A0D0D0A, struct.pack(f"{order}IHHq", 0x1A2B3C4D, 1, 0, -1)),
        (1, struct.pack(f"{order}HHI", link_type, 0, 0) + options),
        (4, bytes(4)),  # name resolution, which a reader must pass over
    ]
    for time_ns, frame in frames:
        ticks = divmod((time_ns - offset_s * 10**9) // 10 ** (9 - digits), 2**32)
        blocks.append((6, struct.pack(f"{order}5I", 0, *ticks, len(frame), len(frame)) + frame))
    return b"".join(pcapng_block(kind, body, order) for kind, body in blocks)


LIGHT_EDITION = [(kind, number) for kind in ("TCTR", "TVTR") for number in range(1, 5)]


def scd(units=(("MU1", LIGHT_EDITION), ("MU2", LIGHT_EDITION))):
    """Each merging unit, a name and its dataset's nodes, sends `<name>01`. Currents are 2 mA a count."""
    points, ieds = "", ""
    for place, (name, members) in enumerate(units, 1):
        points += f"""<ConnectedAP iedName="{name}" apName="P"><SMV ldInst="LD" cbName="MSVCB01"><Address>
            <P type="MAC-Address">01-0c-cd-04-00-0{place}</P><P type="APPID">400{place}</P>
            <P type="VLAN-ID">020</P></Address></SMV></ConnectedAP>\n"""
        dataset = "".join(
            f'<FCDA ldInst="LD" lnClass="{kind}" lnInst="{number}" doName="{"AmpSv" if kind == "TCTR" else "VolSv"}"'
            f' daName="{attribute}" fc="MX"/>\n'
            for kind, number in members
            for attribute in ("instMag.i", "q")
        )
        nodes = "".join(f'<LN lnClass="{kind}" inst="{number}" lnType="{kind}"/>\n' for kind, number in members)
        ieds += f"""<IED name="{name}" desc="Umspannwerk Süd"><AccessPoint name="P"><Server><LDevice inst="LD">
            <LN0 lnClass="LLN0" inst=""><DataSet name="PhsMeas1">{dataset}</DataSet>
            <SampledValueControl name="MSVCB01" datSet="PhsMeas1" smvID="{name}01" smpRate="80" nofASDU="1"
            confRev="7"/></LN0>{nodes}</LDevice></Server></AccessPoint></IED>\n"""
    return f"""<?xml version="1.0" encoding="UTF-8"?>
        <SCL xmlns="http://www.iec.ch/61850/2003/SCL"><Header id="x"/>
        <Communication><SubNetwork name="bus">{points}</SubNetwork></Communication>{ieds}<DataTypeTemplates>
        <LNodeType id="TCTR" lnClass="TCTR"><DO name="AmpSv" type="SAV"/></LNodeType>
        <DOType id="SAV" cdc="SAV"><DA name="sVC" type="Scale" bType="Struct" fc="CF"/></DOType>
        <DAType id="Scale"><BDA name="scaleFactor" bType="FLOAT32"><Val>0.002</Val></BDA></DAType>
        </DataTypeTemplates></SCL>"""


_INSERTS = (
    *(b"", b",", b"\n", b"-", b"0", b".", b'"', b"e308", b"nan", b"99999999999", b"1e-300"),
    *(b"\0", b"\xff", b"\xff" * 4, b"\x1a", b"\xc2\xb2"),
)


@st.composite
def damaged(draw, original):
    """`original` with a few stretches replaced, and perhaps cut short."""
    data, random = bytearray(original), draw(st.randoms(use_true_random=True))
    for _ in range(random.randint(0, 3)):
        start, insert = random.randrange(len(data)), random.choice([*_INSERTS, random.randbytes(1)])
        data[start : start + random.choice((0, 1, 3, len(insert), len(insert)))] = insert
    return bytes(data[: random.randrange(len(data))] if random.random() < 0.2 else data)


def command(*arguments):
    """Run a command in this process. An InputError comes through as it is."""
    return CliRunner().invoke(relay87, list(map(str, arguments)), catch_exceptions=False)


def inspected(*arguments):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return json.loads(command("inspect", *arguments, "--json").stdout, parse_constant=refuse)
