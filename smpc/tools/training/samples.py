"""Examples to learn from: one road user at one moment, with its ways, its anchors and what it then did."""

import zlib
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from smpc.controller.arrays import Bools, Floats, Ints
from smpc.controller.prediction.learned.anchors import KNOTS_S, Anchors
from smpc.controller.prediction.learned.familiarity import traits
from smpc.controller.prediction.learned.features import Describer
from smpc.controller.prediction.learned.history import History
from smpc.controller.prediction.learned.paths import frames
from smpc.controller.prediction.learned.road_users import RoadUsers
from smpc.controller.prediction.learned.ways import Ways
from smpc.controller.road.atlas import Atlas
from smpc.tools.training.labels import nearest_anchors
from smpc.tools.training.playing import Flaws, Moment, future_m, moments
from smpc.tools.training.sources import Source
from smpc.tools.training.traffic import OWN, RECORDED, SIMULATED, Traffic
from smpc.tools.training.variations import at_another_pace, maybe_off_rails, maybe_with_fewer_lanes, mirrored

ORIGINS = (RECORDED, SIMULATED, OWN)
LEAST_FUTURE_S = 1.0
_EVERY_TICKS = {RECORDED: 2, SIMULATED: 3, OWN: 1}  # the scarcer, the closer
_EVERY_TICKS_OF_OUR_SIMULATION = 11
_REACH_M = 330.0


class Examples(NamedTuple):
    origin: Ints
    varied: Bools  # not as it was recorded
    time_s: Floats
    kind: Ints
    traits: Floats
    known: Bools  # (examples, later knots)
    way_count: Ints
    mode_count: Ints


class WayRows(NamedTuple):
    features: Floats
    first: Bools
    station: Floats  # where it begins in the table of lanes, which has a row every metre
    true_m: Floats  # (ways, later knots, 2), in that table's frame


class Samples(NamedTuple):
    examples: Examples
    ways: WayRows
    anchors: Anchors  # `way` counts within each example
    nearest: Bools  # per anchor
    lanes: Floats  # (stations, 3): x, y and heading

    @property
    def size(self) -> int:
        return len(self.examples.kind)


def joined(parts: Sequence[Samples]) -> Samples:
    starts = np.cumsum([0, *(len(part.lanes) for part in parts)]).tolist()
    ways = [part.ways._replace(station=part.ways.station + start) for part, start in zip(parts, starts, strict=False)]
    return Samples(
        _stacked([part.examples for part in parts]),
        _stacked(ways),
        _stacked([part.anchors for part in parts]),
        np.concatenate([part.nearest for part in parts]),
        np.concatenate([part.lanes for part in parts]),
    )


def _stacked(tables: Sequence[Any]) -> Any:
    return tables[0]._make([np.concatenate(column) for column in zip(*tables, strict=True)])


def samples_of(source: Source, seed: int) -> Samples | None:
    """The scene as it was, and as a flawed tracker would have reported it. A file, being scarce, is varied as well."""
    traffic = source.load()
    rng = np.random.default_rng([seed, zlib.crc32((source.path.name if source.path else source.name).encode())])
    own_flaws = traffic.origin == OWN  # the user's tracker has left its marks already
    copies = [(traffic, Flaws()), (maybe_with_fewer_lanes(traffic, rng), Flaws.drawn(rng))]
    if source.path and not own_flaws:
        copies[1] = maybe_off_rails(at_another_pace(copies[1][0], rng), rng), copies[1][1]
        copies.append((at_another_pace(mirrored(traffic), rng), Flaws()))
    every = _EVERY_TICKS[traffic.origin] if source.path else _EVERY_TICKS_OF_OUR_SIMULATION
    found = [copy_samples(*copy, every, rng, varied=number > 0) for number, copy in enumerate(copies)]
    return joined(kept) if (kept := [part for part in found if part is not None]) else None


def copy_samples(traffic: Traffic, flaws: Flaws, every: int, rng: np.random.Generator, varied: bool) -> Samples | None:
    describer = Describer(traffic.lanes)
    found = list(_described(describer, traffic, moments(traffic, flaws, rng), every, rng))
    if not found:
        return None
    examples, ways, anchors = (_stacked([each[index] for each in found]) for index in range(3))
    features, true_m, present_m = (np.concatenate([each[index] for each in found]) for index in range(3, 6))
    first_way = np.repeat(examples.way_count.cumsum() - examples.way_count, examples.mode_count)
    nearest = nearest_anchors(describer.atlas, ways, anchors._replace(way=first_way + anchors.way), true_m, present_m)

    lanes, station, origins_m = _lane_table(describer.atlas, ways)
    true_m = np.nan_to_num(true_m - origins_m[:, None]).astype(np.complex64)
    rows = WayRows(features, ways.first, station, true_m[..., None].view(np.float32))
    small = Anchors._make([c.astype(np.float32 if c.dtype == float else np.int8) for c in anchors])
    return Samples(examples._replace(varied=examples.varied | varied), rows, small, nearest, lanes)


def _described(
    describer: Describer, traffic: Traffic, played: Iterator[Moment], every: int, rng: np.random.Generator
) -> Iterator[tuple[Any, ...]]:
    history, phase = History(), int(rng.integers(every))
    for number, (_, scene, known) in enumerate(played):
        users, time_s = RoadUsers.of(scene), scene.observed_s
        history.observe(time_s, users)
        lasting = {track.id: r for track, r in known if r.span_s[1] >= time_s + LEAST_FUTURE_S - 1e-6}
        for track, estimate in zip(scene.tracks, scene.estimates, strict=True):
            if estimate.seen_s < time_s and track.speed_mps == 0:  # see RoadUsers
                lasting.pop(track.id, None)
        if number % every != phase or not lasting:
            continue
        wanted = np.array([users.ids.index(name) for name in lasting])
        _, ways, features = describer.describe(users, history, scene.lights, wanted)
        futures_m = np.array([future_m(recording, time_s + KNOTS_S[1:]) for recording in lasting.values()])
        anchors, owner = Anchors.of(users, ways), ways.first.cumsum() - 1
        examples = Examples(
            np.full(len(wanted), ORIGINS.index(traffic.origin)),
            np.zeros(len(wanted), dtype=bool),
            np.full(len(wanted), time_s),
            users.kind[wanted],
            traits(users)[wanted].astype(np.float32),
            np.isfinite(futures_m),
            np.bincount(owner),
            np.bincount(owner[anchors.way]),
        )
        origins_m, turns_rad = frames(users, ways)
        true_m = (futures_m[owner] - origins_m[:, None]) * np.exp(-1j * turns_rad[:, None])
        within = anchors._replace(way=anchors.way - ways.first.nonzero()[0][owner[anchors.way]])
        yield examples, ways, within, features.astype(np.float16), true_m, users.place_m[ways.user] - origins_m


def _lane_table(atlas: Atlas, ways: Ways) -> tuple[Floats, Floats, Floats]:
    """The stretches that are used, each about its own origin. And per way, its station and that origin."""
    tables, station, origins_m, count = [], np.zeros(len(ways.lane)), np.zeros(len(ways.lane), dtype=complex), 0
    for lane in np.unique(ways.lane):
        on_it = ways.lane == lane
        s_m = np.arange(ways.s_m[on_it].min() - 10.0, ways.s_m[on_it].max() + _REACH_M)
        places_m = atlas.place_m(lane, s_m)
        station[on_it], origins_m[on_it] = count + ways.s_m[on_it] - s_m[0], places_m[0]
        places_m -= places_m[0]
        tables.append(np.column_stack([places_m.real, places_m.imag, atlas.heading_rad(lane, s_m)]))
        count += len(s_m)
    return np.concatenate(tables).astype(np.float32), station, origins_m
