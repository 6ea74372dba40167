"""Which tracks make up each meter's import, export, load and PV, with nothing counted twice."""

import math
from collections import defaultdict
from dataclasses import replace

import numpy as np

from grid.errors import InputError, suggest
from grid.meters.meter import Channel
from grid.meters.options import ReadOptions
from grid.meters.table.track import Account, Track, listed
from grid.meters.table.vocabulary import OWNERS, Meaning, split_words

CHANNEL_FLAGS = "--import-column, --export-column, --load-column or --pv-column"
Chosen = dict[Channel, list[Track]]

# Where a name has several of these, the first counts: "solar export" is export.
_PRECEDENCE = ("export", "residual", "net", "import", "circuit", "load", "pv", "make", "use", "delivery")


def named_columns(options: ReadOptions) -> dict[Channel, tuple[str, ...]]:
    names: dict[Channel, tuple[str, ...]] = {
        "import": options.import_column,
        "export": options.export_column,
        "load": options.load_column,
        "pv": options.pv_column,
    }
    return {channel: given for channel, given in names.items() if given}


def is_named(track: Track, name: str) -> bool:
    texts = (track.header, *track.labels, track.name)
    return split_words(name) in [split_words(text) for text in texts]


def check_names(tracks: list[Track], options: ReadOptions) -> None:
    for channel, names in named_columns(options).items():
        for name in names:
            if not any(is_named(track, name) for track in tracks):
                known = {text for track in tracks for text in (track.header, *track.labels)}
                raise InputError(
                    f"--{channel}-column '{name}' names no column of numbers and no label. {suggest(name, known)}"
                )


def flow_of(meaning: Meaning) -> str | None:
    if meaning.has("import", "use") and meaning.has("export") and meaning.has("import", "net"):
        return "net"
    return next((flow for flow in _PRECEDENCE if flow in meaning.tags), None)


def by_meter(tracks: list[Track], options: ReadOptions, account: Account) -> dict[str, list[Track]]:
    """Meters are told apart by a column of ids, or else by columns that hold the same thing under different names."""
    meters: dict[str, list[Track]] = defaultdict(list)
    for track in tracks:
        meters[track.meter].append(track)
    if len(meters) > 1 or named_columns(options):
        return meters
    alike: dict[object, set[str]] = defaultdict(set)
    directed = any(flow_of(track.meaning) for track in tracks)
    for track in tracks:
        flow, rest = flow_of(track.meaning), track.meaning.rest
        is_register = _is_part(track) or (flow and rest.isdigit() and len(rest) < 3)
        if rest and not track.labels and (flow or not directed) and (not is_register or track.meaning.has(*OWNERS)):
            alike[flow, _rank(track)].add(rest)
    if all(len(names) < 2 for names in alike.values()):
        return meters
    meters = defaultdict(list)
    for track in tracks:
        if track.meaning.rest and (flow_of(track.meaning) or not directed):
            meters[track.meaning.rest].append(track)
        else:
            account.ignore(track.name, "it belongs to no one meter")
    account.say(f"The columns are {len(meters)} meters, as their names differ. To add them up, use {CHANNEL_FLAGS}.")
    return meters


def choose(tracks: list[Track], hint: Meaning, options: ReadOptions, account: Account) -> Chosen:
    """`hint` is what the titles say of tracks that have no direction of their own."""
    if names := named_columns(options):
        return _as_named(tracks, names, account)
    flows: dict[str | None, list[Track]] = defaultdict(list)
    for track in tracks:
        flows[flow_of(track.meaning)].append(track)
    unknown = flows.pop(None, [])
    if not flows:
        flow = flow_of(hint)
        if flow:
            account.say(f"The direction of {listed(unknown)} is taken from the title or the file's name.")
            unknown = [replace(track, meaning=track.meaning | Meaning(frozenset({flow}))) for track in unknown]
        flows[flow or "import"] = unknown
    elif set(flows) <= {"export", "make"} and all(_is_part(t) or not t.meaning.rest for t in unknown):
        flows["import"] = unknown
    else:
        for track in unknown:
            account.ignore(track.name, "its name gives no direction")
            if track.meaning.units and not track.is_power and not track.meaning.has("total", "register"):
                account.warn(
                    f"{track.name} is not read, as it has no known direction. To read it, use {CHANNEL_FLAGS}."
                )
    chosen = {channel: _once(found, channel, account) for channel, found in _channels(flows, account).items() if found}
    for channel, found in chosen.items():
        account.say(f"{_title(channel)} is {'the sum of ' if len(found) > 1 else ''}{listed(found)}.")
    return chosen


def _as_named(tracks: list[Track], names: dict[Channel, tuple[str, ...]], account: Account) -> Chosen:
    chosen: Chosen = defaultdict(list)
    for track in tracks:
        channels = [channel for channel, given in names.items() if any(is_named(track, name) for name in given)]
        if len(channels) > 1:
            raise InputError(f"{track.name} is named as both {channels[0]} and {channels[1]}. Name it once.")
        if channels:
            chosen[channels[0]].append(track)
        else:
            account.ignore(track.name, "it was not named")
    for channel, found in chosen.items():
        # A label names its rows in every column, which may give the same energy as kWh and as kW.
        best = min(map(_rank, found))
        found[:] = [t for t in found if _rank(t) == best or not t.labels]
        account.say(f"{_title(channel)} is {listed(found)}, as --{channel}-column says.")
    return dict(chosen)


def _channels(flows: dict[str | None, list[Track]], account: Account) -> Chosen:
    """Settle the words whose sense depends on what else the file has."""
    chosen: Chosen = {"import": flows["import"], "export": flows["export"], "load": flows["load"], "pv": flows["pv"]}
    if delivery := flows["delivery"]:
        if bool(chosen["import"] or flows["use"]) == bool(chosen["export"]):
            raise InputError(
                f"{listed(delivery)} could be delivered to the home or to the grid. "
                "Name it with --import-column or --export-column."
            )
        chosen["import" if chosen["export"] else "export"] += delivery
    if use := flows["use"]:
        beside_import = any(_rank(track) == _rank(use[0]) for track in chosen["import"])
        own = beside_import or (chosen["pv"] and not chosen["export"] and not chosen["import"])
        chosen["load" if own else "import"] += use
    chosen["load" if chosen["load"] and not chosen["import"] else "import"] += flows["circuit"]
    if make := flows["make"]:
        own = chosen["export"] or chosen["load"] or chosen["pv"]
        chosen["pv" if own else "export"] += make
        if not own:
            account.say(f"{listed(make)} is taken as what reaches the grid. If it is all the PV, use --pv-column.")
    for flow in ("net", "residual"):
        signed = any((track.values < 0).any() for track in flows[flow])
        if flows[flow] and (not chosen["import"] or (signed and not chosen["export"])):
            for track in chosen["import"]:
                account.ignore(track.name, "the net is read instead")
            chosen["import"] = flows[flow]
        else:
            for track in flows[flow]:
                account.ignore(track.name, "derived")
    return chosen


def _once(tracks: list[Track], channel: Channel, account: Account) -> list[Track]:
    """The tracks that add up to the channel, without those that repeat them in another form."""
    best = min(map(_rank, tracks))
    kept = [track for track in tracks if _rank(track) == best]
    kept = [track for track in kept if not track.meaning.has("phase")] or kept
    wholes = [track for track in kept if not _is_part(track)]
    if len(kept) > 1 and wholes:
        kept = _whole_or_parts(kept, wholes, channel)
    for track in tracks:
        if track not in kept:
            account.ignore(track.name, f"already counted in {listed(kept)}")
    return kept


def _whole_or_parts(tracks: list[Track], wholes: list[Track], channel: Channel) -> list[Track]:
    totals = [track for track in wholes if track.meaning.has("total")]
    if len(totals) == 1:
        return totals
    everything = sum(track.amount for track in tracks)
    for track in wholes:
        others = everything - track.amount
        # Two registers of about the same size are not a total and its only part.
        tolerance = 0.01 if len(wholes) == 1 and len(tracks) > 2 else 1e-6
        if others == 0 or math.isclose(track.amount, others, rel_tol=tolerance):
            return [track]
    if len(wholes) == 1 and all(track.meaning.has("circuit") for track in tracks if track not in wholes):
        return tracks
    if len({track.header for track in tracks}) == len(tracks) and _take_turns(tracks):
        return tracks
    raise InputError(
        f"{listed(tracks)} could each be the {channel}. Name one with --{channel}-column, or several to add them up."
    )


def _take_turns(tracks: list[Track]) -> bool:
    """Tariff registers run one at a time."""
    running = [
        track.rows[(np.diff(track.values, prepend=np.nan) if track.cumulative else track.values) ** 2 > 0]
        for track in tracks
    ]
    return bool(np.bincount(np.concatenate(running), minlength=1).max() <= 1)


def _is_part(track: Track) -> bool:
    return track.meaning.has("tariff", "day", "phase", "circuit")


def _rank(track: Track) -> int:
    """Of one quantity in several forms, the energy of each interval is best, then a register, then mean power."""
    return 2 if track.is_power else int(track.cumulative)


def _title(channel: Channel) -> str:
    return "PV" if channel == "pv" else channel.capitalize()
