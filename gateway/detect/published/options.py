"""What can be set for each method. `settings` ties these to the detectors that read them."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field


class Frozen(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Schedule(Frozen):
    # The first model falls due after this many readings or one day, whichever comes first.
    warm_up_readings: int = Field(1000, ge=48, le=100_000)
    retrain_hours: float = Field(24.0, ge=0.25, le=24 * 365)
    history_days: float = Field(3.0, ge=1, le=30)


class Confidence(Schedule):
    confidence: float = Field(0.99, ge=0.5, lt=1)


class Wavelets(Frozen):
    wavelet: Literal["haar", "db2"] = "haar"
    level: int = Field(1, ge=1, le=5)
    band: Literal["low", "high", "both"] = "both"


class MapSettings(Confidence):
    side: int = Field(10, ge=2, le=50)
    epochs: int = Field(50, ge=1, le=500)
    trainer: Literal["batch", "sequential"] = "batch"


class NoiseWindow(Schedule):
    window: int = Field(10, ge=2, le=200)


class ComponentSettings(Confidence):
    explained: float = Field(0.9, gt=0, lt=1)


class WaveletThresholdOptions(Schedule, Wavelets):
    pass


class EsnOptions(Schedule):
    neurons: int = Field(50, ge=10, le=400)
    density: float = Field(0.1, ge=0.01, lt=1)
    activation: Literal["tanh", "tanhlike"] = "tanh"
    # Without one, each training picks the penalty that predicts best.
    ridge: float | None = Field(None, ge=1e-12, le=1)


class ClusterOptions(Schedule):
    scope: Literal["local", "centralised", "distributed"] = "distributed"
    retrain_hours: float = Field(1.0, ge=0.25, le=24 * 365)
    window_hours: float = Field(24.0, ge=0.25, le=24 * 7)
    # In standard deviations of the window.
    width: float = Field(0.18, ge=0.001, le=5)
    neighbours: int = Field(4, ge=1, le=100)
    deviations: float = Field(1.0, ge=0, le=10)


class QuarterSphereOptions(Frozen):
    update: Literal["instant", "fixed-window", "adaptive", "never"] = "adaptive"
    kernel: Literal["linear", "rbf", "polynomial"] = "rbf"
    window: int = Field(100, ge=10, le=1000)
    nu: float = Field(0.01, gt=0, le=0.5)
    sigma: float = Field(0.25, ge=0.001, le=100)
    degree: int = Field(3, ge=1, le=6)
    every: int = Field(10, ge=1, le=1000)
