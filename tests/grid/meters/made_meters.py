"""Made-up meters and meter files."""

from datetime import UTC

import numpy as np

from grid.meters.assemble import Series, assemble

HOUR = 3600
MIDNIGHT = 1_717_200_000  # 2024-06-01T00:00:00Z


def series(kwh, channel="import", start=MIDNIGHT, step=HOUR, estimated=None):
    starts = start + step * np.arange(len(kwh))
    return Series(channel, starts, starts + step, np.array(kwh, dtype=float), estimated)


def meter(*parts, zone=UTC):
    return assemble("home", parts, zone)


def entry(kind, href, body="", related=()):
    links = "".join(f'<link rel="related" href="{link}"/>' for link in related)
    return (
        f'<entry><link rel="self" href="{href}"/>{links}<content><espi:{kind}>{body}</espi:{kind}></content></entry>\n'
    )


def tags(**fields):
    return "".join(f"<espi:{name}>{value}</espi:{name}>" for name, value in fields.items() if value is not None)


def point(name, service=0):
    return entry("UsagePoint", f"/UsagePoint/{name}", tags(ServiceCategory=tags(kind=service)))


def channel(name, number, values, step=HOUR, qualities=(), **reading_type):
    """A block, its reading type and its meter reading, in that order."""
    reading, kind = f"/UsagePoint/{name}/MeterReading/{number}", f"/ReadingType/{name}{number}"
    readings = "".join(
        tags(
            IntervalReading=tags(
                ReadingQuality=tags(quality=qualities[n]) if n < len(qualities) else None,
                timePeriod=tags(duration=step, start=MIDNIGHT + n * step),
                value=value,
            )
        )
        for n, value in enumerate(values)
    )
    return (
        entry("IntervalBlock", f"{reading}/IntervalBlock/1", readings)
        + entry("ReadingType", kind, tags(**{"uom": 72, "flowDirection": 1, **reading_type}))
        + entry("MeterReading", reading, related=[kind])
    )


def feed(*entries):
    return f'<feed xmlns="http://www.w3.org/2005/Atom" xmlns:espi="http://naesb.org/espi">\n{"".join(entries)}</feed>'


def stream(suffix="E1", unit="kWh", nmi="NMI0000001", minutes=30):
    return f"200,{nmi},E1B1,1,{suffix},,S1,{unit},{minutes},\n"


def day(value=0.5, date="20240601", quality="A", count=48):
    return f"300,{date},{f'{value},' * count}{quality},,,20240603000000,\n"


def nem12(*records):
    return f"100,NEM12,202406030000,MDP,RETAILER\n{''.join(records)}900\n"
