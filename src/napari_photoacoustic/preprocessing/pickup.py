"""Electrical pick-up, which is the same in all channels at the same moment.

Sound can be so too: that of a layer before a flat array, or of something round in the middle of
a ring. Pick-up is removed only where neither can explain it.
"""

import numpy as np
from scipy import fft, ndimage

from ..model.errors import Message, switch, warn
from ..model.scan import Scan
from ..model.units import MHZ, MICROSECOND
from ..numerics.signal_statistics import activity, blocks
from .simultaneous import centre_sample, faces_a_layer, may_touch_skin
from .step import Step

# Fewer channels than this agree by chance.
_FEWEST = 8
# A burst under this share of the loudest sound changes no value that matters.
_FAINTEST = 0.05
# A burst that is left in is reported if it exceeds this share of the traces' range.
_WORTH_A_WORD = 0.2
# Relative errors of a scan's speed of sound: the largest possible in water and tissue, and the
# largest that is usual for a stated speed.
_ANY_SPEED, _STATED_SPEED = 0.12, 0.03
# Spreading and fading light leave a round object's far edge at least this share of its near one.
_OTHER_EDGE = 0.15
# Skin lies within this distance of a probe that touches it, in seconds of travel: about 3 mm.
_SKIN = 2e-6
# Pick-up rises within so many samples.
_SLOWEST = 10
_EDGE = 4


def pickup(scan: Scan, probe: np.ndarray, forced: bool) -> Step | None:
    """Subtract what all channels share, in bursts and in steady tones."""
    live = np.delete(np.arange(scan.geometry.count), scan.dead_channels)
    if len(live) < _FEWEST or probe.shape[-1] < 16 * _EDGE:
        return None
    some = live[np.linspace(0, len(live) - 1, min(len(live), 48)).astype(int)]
    tones = _tones(probe[0, some])
    traces = probe[:, some].copy()
    blanked = int((traces != traces[..., :1]).any(axis=(0, 1)).argmax())
    _subtract_tones(traces, tones, slice(None))
    if tones:
        traces[..., :blanked] = traces[..., blanked, None]
    shared = _Shared(traces)
    removed, loudest = [], np.median(np.ptp(traces, axis=-1))
    for burst in shared.bursts:
        if not forced and not (_is_sudden(traces, burst) and _is_everywhere(traces, burst)):
            continue
        could_be = "" if forced else _as_sound(scan, burst, shared)
        if could_be == "":
            removed.append(burst)
        elif could_be is not None and _size(traces[..., burst]) > _WORTH_A_WORD * loudest:
            warn(
                Message(
                    f"All channels share a signal from {_time(scan, burst.start)} to "
                    f"{_time(scan, burst.stop)}. It is kept, since it could be the sound of "
                    f"{could_be}. If it is electrical pick-up, ",
                    switch("pickup"),
                    ".",
                )
            )
    if not removed and not tones:
        return None

    def subtract(signals: np.ndarray) -> np.ndarray:
        _subtract_tones(signals, tones, some)
        for burst in removed:
            _subtract_burst(signals[..., burst], some)
        return signals

    rate = scan.sampling_rate
    where = [_time(scan, (b.start + b.stop) // 2) for b in removed]
    where += [MHZ.format(float(f"{tone * rate:.3g}")) for tone in tones]
    details = {
        "samples": [[burst.start, burst.stop] for burst in removed],
        "frequencies": [tone * rate for tone in tones],
    }
    return Step(
        "pickup", f"Removed pick-up in all channels at {', '.join(where)}", subtract, details
    )


def _size(probe: np.ndarray) -> float:
    return float(np.ptp(np.median(probe - probe[..., :1], axis=1), axis=-1).max())


def _time(scan: Scan, sample: int) -> str:
    return MICROSECOND.format(float(f"{scan.start_time + sample / scan.sampling_rate:.3g}"))


def _as_sound(scan: Scan, burst: slice, shared: "_Shared") -> str | None:
    """Judge whether a burst that all channels share is sound.

    Return None if it probably is, a possible source in words if it may be, and "" if it cannot be.
    """
    pulse = -scan.start_time * scan.sampling_rate
    if burst.stop < pulse:
        return ""
    if not shared.has_other_sound:
        # If this is all that was heard, it is the object, whatever the settings say of its place.
        return None
    if (round_array := centre_sample(scan)) is not None:
        # The near and far edges of a round object are heard equally long before and after its
        # centre. A small one is its own mirror image.
        centre, radius = round_array
        top = burst.start + int(shared.level[burst].argmax())
        away = abs(np.arange(len(shared.level)) - (2 * centre - top))
        like = shared.level > _OTHER_EDGE * shared.level[top]
        if (like & (shared.level > shared.scatter))[away < 2 * _STATED_SPEED * radius].any():
            is_brief = burst.stop - burst.start < 2.5 * abs(top - centre) + 0.5 * radius
            return None if is_brief else "rings about the centre"
        inside = 0.1 * radius < top - pulse < 2 * radius
        if inside and like[away < 2 * _ANY_SPEED * radius].any():
            return "something round in the centre, if the speed of sound is off"
        if inside and away.min() > 1:
            return "something round in the centre, whose other edge is outside the record"
    if may_touch_skin(scan) and burst.start - pulse < _SKIN * scan.sampling_rate:
        return None
    return "a layer along the array" if faces_a_layer(scan) else ""


class _Shared:
    """The ``level`` of what the channels share at each sample, and their ``scatter`` about it."""

    def __init__(self, probe: np.ndarray) -> None:
        # Slopes are free of offsets, and of the slow tails that all channels share in 2D waves.
        slopes = np.gradient(probe, axis=-1)
        common = np.median(slopes, axis=1, keepdims=True)
        apart = abs(slopes - common)
        self.level, self.scatter = (
            ndimage.uniform_filter1d(abs(values).max(axis=0), 5)
            for values in (common[:, 0], np.median(apart, axis=1))
        )
        self.bursts = self._find_bursts(np.median(apart.max(axis=-1)))
        rest = np.ones(probe.shape[-1], bool)
        for burst in self.bursts:
            rest[burst] = False
        # The largest of a few thousand samples of noise is about 6 times their median.
        least = max(8 * np.median(apart), 0.01 * self.level.max())
        self.has_other_sound = np.median(apart[..., rest].max(axis=-1, initial=0)) > least

    def _find_bursts(self, loudest: float) -> list[slice]:
        level, scatter = self.level, self.scatter
        # Gains differ by tens of per cent, and so does the pick-up from channel to channel.
        clear = (level > 4 * scatter) & (level > _FAINTEST * loudest)
        bursts: list[slice] = []
        for top in np.flatnonzero(clear)[np.argsort(-level[clear])]:
            if any(burst.start <= top < burst.stop for burst in bursts):
                continue
            above = level > np.maximum(scatter / 2 + 2 * np.median(level), 0.02 * level[top])
            labels = ndimage.label(ndimage.binary_dilation(above | clear, iterations=2 * _EDGE))[0]
            (span,) = ndimage.find_objects(labels)[labels[top] - 1]
            bursts = [b for b in bursts if b.stop <= span.start or b.start >= span.stop] + [span]
        return sorted(bursts, key=lambda burst: burst.start)


def _is_sudden(probe: np.ndarray, burst: slice) -> bool:
    """Tell whether a burst changes quickly.

    Slow sound is much the same in all channels too, since their delays differ little for it.
    """
    slopes, bends = (abs(np.median(np.diff(probe[..., burst], n), axis=1)).max() for n in (1, 2))
    # A Gaussian whose standard deviation is n samples has a ratio of 1.65 / n.
    return bool(bends > 1.65 / _SLOWEST * slopes)


def _is_everywhere(probe: np.ndarray, burst: slice) -> bool:
    """Tell whether all channels but a few dead ones have the burst, and not just most.

    The sound of an absorber near the centre reaches the middle of an arc at one time too.
    """
    bends = np.diff(probe[..., burst], 2)
    common = np.median(bends, axis=1, keepdims=True)
    gains = (bends * common).sum(axis=(0, 2)) / max((common**2).sum(), 1e-300)
    return bool((gains > 0.4).mean() > 0.8)


def _subtract_burst(signals: np.ndarray, some: np.ndarray) -> None:
    """Subtract the median trace, at each channel's own strength."""
    ramp = np.linspace(0, 1, signals.shape[-1], dtype=signals.dtype)

    def levelled(traces: np.ndarray) -> np.ndarray:
        ends = [e.mean(axis=-1, keepdims=True) for e in (traces[..., :_EDGE], traces[..., -_EDGE:])]
        return np.asarray(traces - ends[0] - (ends[1] - ends[0]) * ramp)

    own = levelled(signals)
    common = np.median(own[..., some, :], axis=-2, keepdims=True)
    power = (common**2).sum(axis=-1, keepdims=True)
    gains = (own * common).sum(axis=-1, keepdims=True) / np.where(power > 0, power, 1)
    # A gain far from the others is a channel's own sound, and one near zero is a dead channel.
    scatter = 4 * np.median(abs(gains - 1), axis=-2, keepdims=True)
    signals -= np.where(abs(gains) < 0.1, 0, np.clip(gains, 1 - scatter, 1 + scatter)) * common


def _tones(traces: np.ndarray) -> list[float]:
    """Return the frequencies, in cycles a sample, of steady tones. Sound comes in pulses."""
    count = traces.shape[-1]
    common = _without_pulses(np.median(np.diff(traces), axis=0))
    # A steady tone keeps every part of the record busy, where a pulse leaves some quiet.
    busy = activity(blocks(common, 8))
    if busy.min() <= 0.3 * np.median(busy):
        return []
    spectrum = abs(fft.rfft(common * np.hanning(count - 1), 16 * count))
    floor = ndimage.median_filter(spectrum[::16], 31).repeat(16)[: len(spectrum)]
    peaks = (spectrum == ndimage.maximum_filter1d(spectrum, 16 * 8)) & (spectrum > 5 * floor)
    # Slower than eight cycles a record, a tone cannot be told from a drift.
    peaks[: 16 * 8] = False
    found = np.flatnonzero(peaks & (spectrum > _FAINTEST * spectrum.max())) / (16 * count)
    least = _FAINTEST / 10 * np.ptp(traces, axis=-1).max()
    return [float(tone) for tone in found if _steady_amplitude(common, tone) > least]


def _without_pulses(trace: np.ndarray) -> np.ndarray:
    """Clip what stands out. A tone reaches 1.4 times its median size, so it stays as it is."""
    limit = 3 * np.median(abs(trace), axis=-1, keepdims=True)
    return np.clip(trace, -limit, limit)


def _steady_amplitude(trace: np.ndarray, tone: float) -> float:
    """Return a tone's amplitude from a trace of its slopes, or zero unless it lasts throughout."""
    turned = trace * np.exp(-2j * np.pi * tone * np.arange(len(trace)))
    quarters = np.array([part.mean() for part in np.array_split(turned, 4)])
    size = float(abs(quarters.mean()))
    return size / np.sin(np.pi * tone) * (abs(quarters - quarters.mean()) < size / 2).all()


def _subtract_tones(signals: np.ndarray, tones: list[float], some: np.ndarray | slice) -> None:
    if not tones:
        return
    phases = 2 * np.pi * np.outer(np.arange(signals.shape[-1]), tones)
    waves = np.hstack([np.cos(phases), np.sin(phases)])
    slopes, solver = np.diff(waves, axis=0), np.linalg.pinv(np.diff(waves, axis=0))
    common = np.median(np.diff(signals[..., some, :]), axis=-2, keepdims=True)
    # Each round fits what is left, without the sound that all channels share.
    amplitudes = np.zeros((*common.shape[:-1], waves.shape[1]))
    for _ in range(4):
        amplitudes += _without_pulses(common - amplitudes @ slopes.T) @ solver.T
    signals -= (amplitudes @ waves.T).astype(signals.dtype)
