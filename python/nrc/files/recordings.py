"""Received soundings as SigMF recordings: one capture each, with the link in the metadata."""

import base64
import contextlib
import dataclasses
import json
import os
from collections.abc import Iterator
from datetime import datetime, timezone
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
from ..core.stations.fitting import Job
from ..core.waveform import ofdm
from ..core.waveform.link import Link

VERSION = 2
SUFFIXES = (".sigmf-meta", ".sigmf-data")
_LASTING = ("core:frequency", "nrc:slip", "nrc:echo_gains")  # hold until a capture changes them
_SAMPLE = np.dtype("<c8")
_MAX_META_BYTES = 2**31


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
        self._described = self._era = 0
        self._center_freq = link.center_freq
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

    def append(self, job: Job, samples: Array, index: int, slip: float, when: float) -> None:
        """Add a sounding's `samples`, (antenna, time), from that index of the radio's stream.

        `slip` is as for `ofdm.demodulate`, and `when` in seconds since 1970.
        """
        start = len(self._captures) * self._length
        with open(self._data, "r+b" if self._captures else "wb") as file:
            file.seek(start * len(samples) * _SAMPLE.itemsize)
            try:
                file.write(samples.T.astype(_SAMPLE).tobytes())
                file.flush()
            except OSError:
                os.ftruncate(file.fileno(), start * len(samples) * _SAMPLE.itemsize)
                raise
        reset, self._era = job.era != self._era, job.era
        stamp = datetime.fromtimestamp(when, timezone.utc).strftime("%Y-%m-%dT%H:%M:%S.%fZ")
        capture = {
            "core:sample_start": start,
            "core:global_index": index,
            "core:datetime": stamp,
            "core:frequency": job.center_freq or self._center_freq,
            "nrc:frame": job.number,
            "nrc:reset": reset,
            "nrc:slip": slip,
        }
        if job.echo_gains is not None:
            capture["nrc:echo_gains"] = job.echo_gains.tolist()
        if job.earlier is not None:
            capture["nrc:earlier"] = base64.b64encode(
                job.earlier.astype(_SAMPLE).tobytes()
            ).decode()
        self._captures.append(capture)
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
        if info["nrc:version"] not in range(1, VERSION + 1):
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
        self._meta, self._data = meta, data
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
        era = 0
        for job in self.jobs():
            if job.era != era:
                tracker.reset()
                era = job.era
            with contextlib.suppress(SoundingError):
                calibration = tracker.add(job.frame, job.center_freq, job.echo_gains, job.earlier)
        if calibration is None:
            raise SoundingError(
                f"{self._data} holds only noise; check that the users echo the pilot"
            )
        return calibration

    def jobs(self) -> Iterator[Job]:
        """Yield each sounding as the live estimator got it."""
        capture: dict[str, Any] = {}
        era = 0
        with open(self._data, "rb") as file:
            for i in range(self._count):
                # A recorder that was killed leaves soundings beyond those that it described.
                capture = {key: capture[key] for key in _LASTING if key in capture}
                capture |= self._captures[i] if i < len(self._captures) else {}
                era += bool(capture.get("nrc:reset"))
                samples = np.fromfile(file, _SAMPLE, self._shape[0] * self._shape[1])
                if not checks.bounded(samples):
                    raise ValueError(f"{self._data} holds NaN or infinity in sounding {i}")
                try:
                    yield self._job(i, samples.reshape(self._shape).T, capture, era)
                except (ValueError, TypeError) as error:
                    raise ValueError(f"{self._meta} is damaged in sounding {i}: {error}") from None

    def _job(self, place: int, samples: Array, capture: dict[str, Any], era: int) -> Job:
        link = self.link
        slip = checks.number("nrc:slip", capture.get("nrc:slip", 0), -1, 1)
        frame = np.ascontiguousarray(ofdm.demodulate(link, np.ascontiguousarray(samples), slip))
        center_freq = capture.get("core:frequency")
        if center_freq is not None:
            checks.positive("core:frequency", center_freq)
        gains = earlier = None
        if "nrc:echo_gains" in capture:
            listed = [checks.positive("nrc:echo_gains", gain) for gain in capture["nrc:echo_gains"]]
            gains = np.reshape(listed, link.users)
        if "nrc:earlier" in capture:
            values = np.frombuffer(base64.b64decode(capture["nrc:earlier"]), _SAMPLE)
            earlier = checks.complex_array("nrc:earlier", values, values=None)
            earlier = earlier.reshape(len(link.subcarriers), link.antennas, link.users)
        return Job(capture.get("nrc:frame", place), frame, era, center_freq, gains, earlier)


def _describe(link: Link) -> dict[str, Any]:
    fields = {f.name: getattr(link, f.name) for f in dataclasses.fields(link) if f.name != "array"}
    fields["echo_gain"] = None if link.sets_echo_level else link.echo_gain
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
