"""Electrical pick-up, which is the same in all channels at the same moment.

Sound can be so too: that of a layer before a flat array, or of something round in the middle of
a ring. Pick-up is removed only where neither can explain it.
"""

import numpy as np
from scipy import fft, ndimage

from ..model.scan import Scan
from ..model.units import MHZ, MICROSECOND
from ..numerics.activity import activity, blocks
from .simultaneous import centre_sample, faces_a_layer
from .step import Step, Warn

# Fewer channels than this agree by chance.
_FEWEST = 8
# A burst under this share of the loudest sound changes no value that matters.
_FAINTEST = 0.05
# One that is kept is named from this share of the traces' range on.
_WORTH_A_WORD = 0.2
# The speeds of sound in water and tissue are within this share of any that a scan might state,
# and a stated one is seldom further off than the second.
_ANY_SPEED, _STATED_SPEED = 0.12, 0.03
# Skin lies within this distance of a probe that touches it, in seconds of travel: about 3 mm.
_SKIN = 2e-6
# Pick-up rises within so many samples.
_SLOWEST = 10
_EDGE = 4


def pickup(scan: Scan, probe: np.ndarray, forced: bool, warn: Warn) -> Step | None:
    """Subtract what all channels share, in bursts and in steady tones."""
    live = np.delete(np.arange(scan.geometry.count), scan.dead_channels)
    if len(live) < _FEWEST or probe.shape[-1] < 16 * _EDGE:
        return None
    some = live[np.linspace(0, len(live) - 1, min(len(live), 48)).astype(int)]
    tones = _tones(probe[0, some])
    traces = probe[:, some].copy()
    _subtract_tones(traces, tones, slice(None))
    bursts, others = _bursts(traces)
    removed, loudest = [], np.median(np.ptp(traces, axis=-1))
    for burst in bursts:
        if not forced and not _is_sudden(traces, burst):
            continue
        could_be = "" if forced else _as_sound(scan, burst, bursts, others)
        if could_be == "":
            removed.append(burst)
        elif could_be is not None and _size(traces[..., burst]) > _WORTH_A_WORD * loudest:
            warn(
                f"All channels share a signal from {_time(scan, burst.start)} to "
                f"{_time(scan, burst.stop)}. It is kept, since it could be the sound of "
                f"{could_be}. If it is electrical pick-up, switch pickup on."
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


def _as_sound(scan: Scan, burst: slice, bursts: list[slice], others: bool) -> str | None:
    """Return what could have made this sound, or "" if nothing could, or None if it is likely."""
    pulse = -scan.start_time * scan.sampling_rate
    middle, half = (burst.start + burst.stop) / 2, (burst.stop - burst.start) / 2
    if burst.stop < pulse:
        return ""
    if not others:
        # If this is all that was heard, it is the object, whatever the settings say of its place.
        return None
    round_array = centre_sample(scan)
    if round_array is not None:
        centre, radius = round_array
        slack = _STATED_SPEED * radius
        # The near and far edges of a round object are heard equally long before and after its
        # centre. A small one is its own mirror image.
        if any(b.start - slack < 2 * centre - middle < b.stop + slack for b in bursts):
            return None if half < 0.3 * scan.signals.shape[-1] else "rings about the centre"
        if any(
            abs((b.start + b.stop) / 2 + middle - 2 * centre) < 2 * _ANY_SPEED * radius
            for b in bursts
        ):
            return "an absorber in the centre, if the speed of sound is off"
        if (
            0 < middle - pulse < 2 * radius
            and not 0 <= 2 * centre - middle < scan.signals.shape[-1]
        ):
            return "a ring about the centre, whose other edge is outside the record"
    if faces_a_layer(scan):
        return (
            None if burst.start - pulse < _SKIN * scan.sampling_rate else "a layer along the array"
        )
    return ""


def _bursts(probe: np.ndarray) -> tuple[list[slice], bool]:
    """Return the stretches in which the channels agree, and whether there is other sound too."""
    # Slopes are free of offsets, and of the slow tails that all channels share in 2D waves.
    slopes = probe[..., 2:] - probe[..., :-2]
    common = np.median(slopes, axis=1, keepdims=True)
    apart = abs(slopes - common)

    def level(values: np.ndarray) -> np.ndarray:
        return np.asarray(ndimage.uniform_filter1d(abs(values).max(axis=0), 5))

    shared, scatter = level(common[:, 0]), level(np.median(apart, axis=1))
    loudest = np.median(apart.max(axis=-1))
    # Gains differ by tens of per cent, and so does the pick-up from channel to channel.
    clear = (shared > 4 * scatter) & (shared > _FAINTEST * loudest)
    bursts: list[slice] = []
    for top in np.flatnonzero(clear)[np.argsort(-shared[clear])]:
        if not any(burst.start <= top < burst.stop for burst in bursts):
            above = shared > np.maximum(scatter / 2 + 2 * np.median(shared), 0.02 * shared[top])
            labels = ndimage.label(ndimage.binary_dilation(above | clear, iterations=2 * _EDGE))[0]
            (span,) = ndimage.find_objects(labels)[labels[top] - 1]
            bursts = [b for b in bursts if b.stop <= span.start or b.start >= span.stop] + [span]
    bursts.sort(key=lambda burst: burst.start)
    rest = np.ones(len(shared), bool)
    for burst in bursts:
        rest[burst] = False
    # The largest of a few thousand samples of noise is about 6 times their median.
    others = rest.any() and np.median(apart[..., rest].max(axis=-1)) > max(
        8 * np.median(apart), 0.01 * shared.max()
    )
    return [slice(b.start, min(b.stop + 2, probe.shape[-1])) for b in bursts], bool(others)


def _is_sudden(probe: np.ndarray, burst: slice) -> bool:
    """Tell whether a burst changes quickly.

    Slow sound is much the same in all channels too, since their delays differ little for it.
    """
    slopes, bends = (abs(np.median(np.diff(probe[..., burst], n), axis=1)).max() for n in (1, 2))
    # A Gaussian whose standard deviation is n samples has a ratio of 1.65 / n.
    return bool(bends > 1.65 / _SLOWEST * slopes)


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
    common = np.median(np.diff(traces), axis=0)
    # A steady tone keeps every part of the record busy, where a pulse leaves some quiet.
    busy = activity(blocks(common, 8))
    if busy.min() <= 0.3 * np.median(busy):
        return []
    spectrum = abs(fft.rfft(common * np.hanning(count - 1), 16 * count))
    floor = ndimage.median_filter(spectrum[::16], 31).repeat(16)[: len(spectrum)]
    peaks = (spectrum == ndimage.maximum_filter1d(spectrum, 16 * 8)) & (spectrum > 10 * floor)
    # Slower than eight cycles a record, a tone cannot be told from a drift.
    peaks[: 16 * 8] = False
    found = np.flatnonzero(peaks & (spectrum > _FAINTEST * spectrum.max())) / (16 * count)
    return [float(tone) for tone in found if _is_steady(common, tone)]


def _is_steady(trace: np.ndarray, tone: float) -> bool:
    turned = trace * np.exp(-2j * np.pi * tone * np.arange(len(trace)))
    quarters = np.array([part.mean() for part in np.array_split(turned, 4)])
    return bool((abs(quarters - quarters.mean()) < 0.5 * abs(quarters.mean())).all())


def _subtract_tones(signals: np.ndarray, tones: list[float], some: np.ndarray | slice) -> None:
    for tone in tones:
        window = np.hanning(signals.shape[-1])
        wave = np.exp(2j * np.pi * tone * np.arange(signals.shape[-1]))
        traces = signals[..., some, :]
        heard = (traces - traces.mean(axis=-1, keepdims=True)) @ (2 * window * wave.conj())
        amplitude = np.median(heard.real, axis=-1) + 1j * np.median(heard.imag, axis=-1)
        signals -= (amplitude[..., None, None] / window.sum() * wave).real.astype(signals.dtype)
