"""Load files in the layouts of system operators, with invented numbers.

Each writer takes the starts of the periods, in the operator's time zone, and the demand in MW.
"""

import numpy as np
import pandas as pd


def starts(first, end, zone, minutes=60):
    return pd.date_range(first, end, freq=f"{minutes}min", tz=zone, inclusive="left")


def demand(count):
    return 40000.0 + 4 * ((np.arange(count) * 37) % 1009)


def clock(times):
    return times.tz_localize(None)


def step(times):
    return times[1] - times[0]


def lines(header, rows):
    return "\n".join([header, *rows]) + "\n"


def american(time):
    return f"{time.month}/{time.day}/{time.year} {time.hour % 12 or 12}:{time:%M:%S %p}"


def entsoe(times, load):
    """The Transparency Platform until 2025, which lists the skipped hour with no values."""
    rows = [(time, f'"{value + 500:.0f}","{value:.0f}"') for time, value in zip(clock(times), load, strict=True)]
    for time in pd.date_range(rows[0][0], rows[-1][0], freq=step(times)).difference(clock(times)):
        rows.insert(sum(other < time for other, _ in rows), (time, '"",""'))
    return lines(
        '"Time (CET/CEST)","Day-ahead Total Load Forecast [MW] - BZN|XX","Actual Total Load [MW] - BZN|XX"',
        (f'"{time:%d.%m.%Y %H:%M} - {time + step(times):%d.%m.%Y %H:%M}",{values}' for time, values in rows),
    )


def entsoe_new(times, load):
    """Its successor, which names the zone only around a change of clocks."""

    def label(time):
        hour = pd.Timedelta(hours=1)
        is_near = (time - hour).utcoffset() != (time + hour).utcoffset()
        return f"{time:%d/%m/%Y %H:%M}" + f" ({time.tzname()})" * is_near

    return lines(
        '"MTU (CET/CEST)","Area","Actual Total Load (MW)","Day-ahead Total Load Forecast (MW)"',
        (
            f'"{label(t)} - {label(t + step(times))}","BZN|XX","{v:.2f}","{v + 9}"'
            for t, v in zip(times, load, strict=True)
        ),
    )


def entsoe_library(times, load):
    """All areas in one file, in UTC and in no order. One country appears twice, and another has longer steps."""
    rows = []
    for time, value in zip(times.tz_convert("UTC"), load, strict=True):
        areas = [("10YXX-1", "CTY", "XX", value), ("10YXX-1", "BZN", "XX", value)]
        for code, kind, name, mw in areas + [("10YYY-2", "CTY", "YY", 7.5)] * (time.minute == 0):
            rows.append(
                f"{time:%Y-%m-%d %H:%M}:00.000\tPT15M\t{code}\t{kind}\t{name} {kind}\t{name}\t{mw}\t2032-01-01 02:01:28"
            )
    header = "DateTime ResolutionCode AreaCode AreaTypeCode AreaName MapCode TotalLoadValue UpdateTime"
    return lines(header.replace(" ", "\t"), np.random.default_rng(0).permutation(rows))


def ercot_archive(times, load):
    rows = zip(clock(times), clock(times).duplicated(), load, strict=True)
    return lines(
        "Hour Ending,COAST,NCENT,WEST,ERCOT",
        (f"{t:%m/%d/%Y} {t.hour + 1:02}:00{' DST' * int(again)},{v / 2},{v / 4},{v / 4},{v}" for t, again, v in rows),
    )


def ercot_old_archive(times, load):
    """The end of each hour as the clock then shows it."""
    rows = zip(clock(times + step(times)), load, strict=True)
    return lines(
        "Hour_End,COAST,WEST,ERCOT",
        (f'{t:%Y-%m-%d %H:%M:%S},"{v / 2:,.2f}","{v / 2:,.2f}","{v:,.2f}"' for t, v in rows),
    )


def ercot_daily(times, load):
    rows = zip(clock(times), clock(times).duplicated(), load, strict=True)
    return lines(
        "OperDay,HourEnding,COAST,NCENT,WEST,TOTAL,DSTFlag",
        (f"{t:%m/%d/%Y},{t.hour + 1:02}:00,{v / 2},{v / 4},{v / 4},{v},{'NY'[int(again)]}" for t, again, v in rows),
    )


def pjm(times, load):
    areas = [
        ("RFC,WEST,AEP,AEPAPT", 0.25),
        ("RFC,WEST,AEP,AEPOPT", 0.25),
        ("SERC,SOUTH,DOM,DOM", 0.5),
        ("RTO,RTO,RTO,RTO", 1),
    ]
    return lines(
        "datetime_beginning_utc,datetime_beginning_ept,nerc_region,mkt_region,zone,load_area,mw,is_verified",
        (
            f"{american(time.tz_convert('UTC'))},{american(time)},{area},{share * value},True"
            for time, value in zip(times, load, strict=True)
            for area, share in areas
        ),
    )


def pjm_estimated(times, load):
    """One area, newest first, with both ends of each hour."""
    rows = [
        ",".join(
            [
                *(american(t) for edge in (time, time + step(times)) for t in (edge.tz_convert("UTC"), edge)),
                f"DOM,{value}",
            ]
        )
        for time, value in zip(times, load, strict=True)
    ]
    header = "datetime_beginning_utc,datetime_beginning_ept,datetime_ending_utc,datetime_ending_ept"
    return lines(f"{header},load_area,estimated_load_hourly", rows[::-1])


def nyiso(times, load):
    return lines(
        '"Time Stamp","Time Zone","Name","PTID","Integrated Load"',
        (
            f'"{time:%m/%d/%Y %H:%M:%S}","{time.tzname()}","{name}",{number},{mw}'
            for time, value in zip(times, load, strict=True)
            for name, number, mw in (("CAPITL", 61757, 1000.5), ("N.Y.C.", 61761, value))
        ),
    )


def settlement_periods(times):
    return ((times - times.normalize()) // step(times) + 1).tolist()


def neso(times, load):
    rows = zip(times, settlement_periods(times), load, strict=True)
    return lines(
        "SETTLEMENT_DATE,SETTLEMENT_PERIOD,ND,TSD,ENGLAND_WALES_DEMAND,EMBEDDED_WIND_GENERATION,IFA_FLOW",
        (f"{t:%d-%b-%Y}".upper() + f",{n},{v:.0f},{v + 900:.0f},{v - 3000:.0f},1200,-500" for t, n, v in rows),
    )


def elexon(times, load):
    rows = zip(times, settlement_periods(times), load, strict=True)
    return lines(
        "PublishTime,StartTime,SettlementDate,SettlementPeriod,InitialDemandOutturn,InitialTransmissionSystemDemandOutturn",
        [
            f"2032-01-01T00:00:00Z,{t.tz_convert('UTC'):%Y-%m-%dT%H:%M:%SZ},{t:%Y-%m-%d},{n},{v},{v + 9}"
            for t, n, v in rows
        ][::-1],
    )


def energies(times, load):
    return zip(clock(times), clock(times + step(times)), load * (step(times) / pd.Timedelta(hours=1)), strict=True)


def german(number, digits=2):
    return f"{number:,.{digits}f}".translate(str.maketrans(",.", ".,"))


def smard(times, load):
    names = ("Netzlast", "Netzlast inkl. Pumpspeicher", "Pumpspeicher", "Residuallast")
    return "\ufeff" + lines(
        ";".join(["Datum von;Datum bis", *(f"{name} [MWh] Originalauflösungen" for name in names)]),
        (
            f"{a:%d.%m.%Y %H:%M};{b:%d.%m.%Y %H:%M};{german(v)};{german(v + 5)};-;{german(v - 12000)}"
            for a, b, v in energies(times, load)
        ),
    )


def smard_old(times, load):
    """Whole numbers, so that nothing but the layout shows that the point marks thousands."""
    return lines(
        "Datum;Anfang;Ende;Gesamt (Netzlast) [MWh] Originalauflösungen;Pumpspeicher [MWh] Originalauflösungen",
        (f"{a:%d.%m.%Y;%H:%M};{b:%H:%M};{german(v, 0)};310" for a, b, v in energies(times, load)),
    )


def smard_english(times, load):
    def label(time):
        return f"{time:%b} {time.day}, {time.year} {time.hour % 12 or 12}:{time:%M %p}"

    return lines(
        "Start date;End date;Total (grid load) [MWh] Original resolutions;Residual load [MWh] Original resolutions",
        (f"{label(a)};{label(b)};{v:,.0f};{v / 2:,.0f}" for a, b, v in energies(times, load)),
    )


# Each writer, with its time zone, its step in minutes, and the column to choose if it must be chosen.
LAYOUTS = {
    entsoe: ("Europe/Berlin", 15, None),
    entsoe_new: ("Europe/Berlin", 15, None),
    entsoe_library: ("Europe/Berlin", 15, "XX CTY"),
    ercot_archive: ("America/Chicago", 60, None),
    ercot_old_archive: ("America/Chicago", 60, None),
    ercot_daily: ("America/Chicago", 60, None),
    pjm: ("America/New_York", 60, None),
    pjm_estimated: ("America/New_York", 60, None),
    nyiso: ("America/New_York", 60, "N.Y.C."),
    neso: ("Europe/London", 30, None),
    elexon: ("Europe/London", 30, None),
    smard: ("Europe/Berlin", 15, None),
    smard_old: ("Europe/Berlin", 15, None),
    smard_english: ("Europe/Berlin", 15, None),
}
