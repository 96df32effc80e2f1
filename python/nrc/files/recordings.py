"""Received soundings as SigMF recordings: one capture each, with the link in the metadata."""

import contextlib
import dataclasses
import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..core import checks
from ..core.antennas import AntennaArray
from ..core.archive import PathLike, atomic_write
from ..core.calibration.result import Calibration
from ..core.calibration.sounding import SoundingError
from ..core.calibration.tracking import Tracker
from ..core.checks import Array
from ..core.waveform import ofdm
from ..core.waveform.link import Link

VERSION = 1
SUFFIXES = (".sigmf-meta", ".sigmf-data")
_SAMPLE = np.dtype("<c8")
_MAX_META_BYTES = 2**28


def _paths(path: PathLike) -> tuple[Path, Path]:
    stem = os.fspath(path)
    for suffix in SUFFIXES:
        stem = stem.removesuffix(suffix)
    return Path(stem + SUFFIXES[0]), Path(stem + SUFFIXES[1])


class RecordingWriter:
    """Appends soundings. Whenever it is stopped, the files hold a whole recording."""

    def __init__(self, path: PathLike, link: Link, settings: dict[str, Any]) -> None:
        self._meta, self._data = _paths(path)
        if not self._meta.parent.is_dir():
            raise ValueError(f"cannot record to {path}: there is no folder {self._meta.parent}")
        if self._meta.exists() or self._data.exists():
            raise ValueError(
                f"recording {self._meta} exists already; move it, or choose another name"
            )
        # Imported here, since it is slow to load and only recordings need it.
        from sigmf import SigMFFile

        self._file = SigMFFile
        self._length = link.uplink_symbols(True) * link.symbol_len
        self._captures: list[dict[str, Any]] = []
        self._described = 0
        self._global = {
            "core:datatype": "cf32_le",
            "core:sample_rate": link.samp_rate,
            "core:num_channels": link.antennas,
            "core:recorder": "gr-nrc",
            "core:description": "Uplink bursts with pilot echoes, one channel for each antenna",
            "core:extensions": [{"name": "nrc", "version": f"{VERSION}.0.0", "optional": True}],
            "nrc:version": VERSION,
            "nrc:link": _describe(link),
            "nrc:estimator": settings,
        }

    def append(self, samples: Array, frame: int, center_freq: float, reset: bool) -> None:
        """Add one burst of shape (antenna, time)."""
        start = len(self._captures) * self._length
        with open(self._data, "r+b" if self._captures else "wb") as file:
            file.seek(start * len(samples) * _SAMPLE.itemsize)
            try:
                file.write(samples.T.astype(_SAMPLE).tobytes())
                file.flush()
            except OSError:
                os.ftruncate(file.fileno(), start * len(samples) * _SAMPLE.itemsize)
                raise
        self._captures.append(
            {
                "core:sample_start": start,
                "core:frequency": center_freq,
                "nrc:frame": frame,
                "nrc:reset": reset,
            }
        )
        # Rewriting the metadata every time would take time in the square of the length.
        if reset or len(self._captures) > 1.1 * self._described:
            self.flush()

    def flush(self) -> None:
        if len(self._captures) > self._described:
            metadata = self._file(global_info=self._global).ordered_metadata()
            metadata["captures"] = self._captures
            with atomic_write(self._meta) as file:
                file.write(json.dumps(metadata, indent=1).encode())
            self._described = len(self._captures)


class Recording:
    """A recording opened for replay, with its `link` and the estimator's `settings`."""

    def __init__(self, path: PathLike) -> None:
        meta, data = _paths(path)
        if meta.stat().st_size > _MAX_META_BYTES:
            raise ValueError(f"{meta} is too large for SigMF metadata")
        try:
            metadata = json.loads(meta.read_bytes())
            info = dict(metadata["global"])
        except (ValueError, KeyError, TypeError, RecursionError) as error:
            raise ValueError(f"{meta} is truncated, or not SigMF metadata ({error})") from None
        if "nrc:version" not in info:
            raise ValueError(
                f"{meta} holds no gr-nrc soundings; the base station's record option writes them"
            )
        if info["nrc:version"] != VERSION:
            raise ValueError(
                f"{meta} has format version {info['nrc:version']}, newer than the version "
                f"{VERSION} that this gr-nrc reads; update gr-nrc"
            )
        try:
            self.link = _restore(info["nrc:link"])
            self.settings = dict(info["nrc:estimator"])
            Tracker(self.link, **self.settings)
            self._captures = [dict(capture) for capture in metadata["captures"]]
            if (info["core:datatype"], info["core:num_channels"]) != (
                "cf32_le",
                self.link.antennas,
            ):
                raise ValueError(f"it must be cf32_le with {self.link.antennas} channels")
        except (ValueError, KeyError, TypeError) as error:
            raise ValueError(f"{meta} is damaged: {error}") from None
        self._data = data
        self._shape = (self.link.uplink_symbols(True) * self.link.symbol_len, self.link.antennas)
        checks.size("a recorded sounding", self._shape)
        self._count = data.stat().st_size // (_SAMPLE.itemsize * self._shape[0] * self._shape[1])
        if self._count < max(len(self._captures), 1):
            raise ValueError(
                f"{data} is truncated: it holds {self._count} of {len(self._captures)} "
                "soundings; copy it again"
            )

    def replay(self, link: Link, **settings: Any) -> Calibration:
        """Return the last calibration that an estimator makes of it, by default the live one."""
        if settings.get("method", self.settings.get("method")) == self.settings.get("method"):
            settings = self.settings | settings
        tracker, calibration = Tracker(link, **settings), None
        for frame, center_freq, reset in self._soundings():
            if reset:
                tracker.reset()
            with contextlib.suppress(SoundingError):
                calibration = tracker.add(frame, center_freq)
        if calibration is None:
            raise SoundingError(
                f"{self._data} holds only noise; check that the users echo the pilot"
            )
        return calibration

    def _soundings(self) -> Iterator[tuple[Array, float | None, bool]]:
        """Yield each uplink frame, its centre frequency, and whether the estimator was reset."""
        center_freq = None
        with open(self._data, "rb") as file:
            for i in range(self._count):
                # A recorder that was killed leaves soundings beyond those that it described.
                capture = self._captures[i] if i < len(self._captures) else {}
                center_freq = capture.get("core:frequency", center_freq)
                if center_freq is not None:
                    checks.positive(f"core:frequency of sounding {i}", center_freq)
                samples = np.fromfile(file, _SAMPLE, self._shape[0] * self._shape[1])
                if not checks.bounded(samples):
                    raise ValueError(f"{self._data} holds NaN or infinity in sounding {i}")
                frame = ofdm.demodulate(
                    self.link, np.ascontiguousarray(samples.reshape(self._shape).T)
                )
                yield np.ascontiguousarray(frame), center_freq, bool(capture.get("nrc:reset"))


def _describe(link: Link) -> dict[str, Any]:
    fields = {f.name: getattr(link, f.name) for f in dataclasses.fields(link) if f.name != "array"}
    fields["positions"] = link.array.positions.tolist()
    if link.array.scattering is not None:
        fields["scattering"] = [
            link.array.scattering.real.tolist(),
            link.array.scattering.imag.tolist(),
        ]
    return fields


def _restore(description: dict[str, Any]) -> Link:
    fields = dict(description)
    scattering = fields.pop("scattering", None)
    if scattering is not None:
        real, imag = np.array(scattering)
        scattering = real + 1j * imag
    return Link(AntennaArray(fields.pop("positions"), scattering), **fields)
