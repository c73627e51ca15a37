"""What an estimate returns. These types, serialised by pydantic, are also the service's reply."""

import functools
import operator
import warnings
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, PlainSerializer, PlainValidator

from sercom.tensors import Tensor
from sercom.types import Real


def _about(description: str) -> Any:
    return Field(description=description)


def if_present(description: str) -> Any:
    return Field(description=description, exclude_if=functools.partial(operator.is_, None))


def _as_lists(schema: Any) -> tuple[PlainValidator, PlainSerializer]:
    return (
        PlainValidator(lambda values: np.asarray(values, dtype=np.float64), json_schema_input_type=schema),
        PlainSerializer(lambda array: array.tolist(), return_type=schema),
    )


NoiseTerm = Literal["white", "unequal", "ambient", "impulsive", "measured", "gains"]

_Axis = Annotated[Real, *_as_lists(list[float])]
_Values = Annotated[Real, *_as_lists(list[float] | list[list[float]])]


@dataclass(frozen=True, slots=True, kw_only=True)
class Alias:
    """A direction that the array cannot tell from a source's: a mirror image or a grating lobe."""

    azimuth_deg: Annotated[float, _about("Degrees counter-clockwise from +x.")]
    elevation_deg: Annotated[float, _about("Degrees up from the xy plane.")]
    bearing_deg: Annotated[float | None, if_present("Compass degrees; given with `heading_deg`.")] = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Source:
    """One source: where it is, how strong, and how sure that is."""

    azimuth_deg: Annotated[float, _about("Degrees counter-clockwise from +x.")]
    elevation_deg: Annotated[float, _about("Degrees up from the xy plane.")]
    power: Annotated[float, _about("Power at one sensor, in the squared units of the data.")]
    power_db: Annotated[float, _about("10 log10 of `power`.")]
    snr_db: Annotated[float | None, _about("Power over one sensor's noise, in dB; null without noise.")]
    azimuth_std_deg: Annotated[
        float | None, _about("Standard deviation in degrees; null when the azimuth was not refined.")
    ]
    elevation_std_deg: Annotated[
        float | None, _about("Standard deviation in degrees; null when the elevation was not refined.")
    ]
    aliases: Annotated[list[Alias], _about("Directions that this array cannot tell from this one.")]
    bearing_deg: Annotated[float | None, if_present("Compass degrees; given with `heading_deg`.")] = None
    range_wavelengths: Annotated[
        float | None, if_present("From the sensors' centroid, where the wavefront is provably curved.")
    ] = None
    range_std_wavelengths: Annotated[float | None, if_present("Its standard deviation.")] = None
    range_m: Annotated[float | None, if_present("The same range in metres, where the request gives that unit.")] = None
    range_std_m: Annotated[float | None, if_present("Its standard deviation.")] = None
    spread_deg: Annotated[
        float | None, if_present("The standard deviation of a provably spread source's power in azimuth.")
    ] = None
    apparent_speed_m_s: Annotated[float | None, if_present("Its speed across the array; given with `at_least`.")] = None
    apparent_speed_std_m_s: Annotated[float | None, if_present("Its standard deviation.")] = None
    frequency_hz: Annotated[float | None, if_present("In a `signal`: the centre of its power.")] = None
    bandwidth_hz: Annotated[float | None, if_present("The width of a flat band with the same deviation.")] = None
    waveform: Annotated[Tensor | None, if_present("The source's own signal; given with `include_waveforms`.")] = None
    track_id: Annotated[int | None, if_present("Stays with the source on a tracked stream or batch.")] = None
    rate_deg_per_frame: Annotated[
        float | None,
        if_present("Rate of turn of a track, for a frame or a hop: of bearing with a heading, else azimuth."),
    ] = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Spectrum:
    """Power against direction."""

    kind: Annotated[Literal["power", "pseudo"], _about("`pseudo` values rank directions but are not powers.")]
    azimuth_deg: Annotated[_Axis, _about("The grid's azimuths, in degrees.")]
    elevation_deg: Annotated[_Axis | None, _about("The grid's elevations in degrees, where it has any.")]
    power: Annotated[_Values, _about("One value an azimuth, or elevation × azimuth.")]


@dataclass(frozen=True, slots=True, kw_only=True)
class SolverReport:
    """How the spectrum was reached."""

    name: Annotated[str, _about("`newton`, `reference`, or `direct` for a closed form or no spectrum.")] = "direct"
    iterations: Annotated[int, _about("Steps taken.")] = 0
    converged: Annotated[bool, _about("Whether the stopping rule was met.")] = True


@dataclass(frozen=True, slots=True, kw_only=True)
class Notice:
    """A warning: something that may make the answer wrong, and what to do about it."""

    code: Annotated[str, _about("A stable name, such as `dead_channel` or `poor_fit`.")]
    detail: Annotated[str, _about("What was seen and what to do, in plain words.")]
    sensors: Annotated[list[int] | None, if_present("The sensors concerned, counted from 0.")] = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Result:
    """The sources, the spectrum, and how far to trust them."""

    method: Annotated[str, _about("The method that ran; never `auto`.")]
    sources: Annotated[list[Source], _about("Strongest first, and never padded.")]
    noise_power: Annotated[float, _about("One sensor's noise, in the squared units of the data.")]
    noise_model: Annotated[
        list[NoiseTerm], _about("The terms that the fit needed. Clean data gives `white` alone.")
    ] = field(default_factory=list)
    spectrum: Annotated[Spectrum | None, _about("Null for gridless methods, or when not asked for.")]
    solver: SolverReport
    warnings: list[Notice]
    frame: Annotated[int | None, if_present("The frame of a radar capture, counted from 0.")] = None
    range_bin: Annotated[int | None, if_present("The range bin of a radar capture, counted from 0.")] = None
    time_s: Annotated[float | None, if_present("Its window's middle, from the capture's first sample.")] = None
    band_hz: Annotated[tuple[float, float] | None, if_present("Its one of `bands_hz`.")] = None


def issue_warnings(notices: list[Notice]) -> None:
    """For a function that returns a bare array, at the line that called it."""
    for notice in notices:
        warnings.warn(f"{notice.code}: {notice.detail}", stacklevel=3)
